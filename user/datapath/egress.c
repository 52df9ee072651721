#include "datapath/egress.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* What Linux sends for one call in copy mode (TX_BATCH_SIZE in net/xdp/xsk.c). */
#define KICK_BATCH 32

uint32_t egress_ring_size(unsigned lanes)
{
    uint32_t size = FRAMES_SENDING;

    while (size <= lanes * FRAMES_SENDING / 2)
        size *= 2;
    return size;
}

int egress_kick_xsk(struct egress *egress, const struct frames *frames)
{
    (void)frames;
    /* libc's sendto() is a cancellation point, which costs two atomic operations. */
    return syscall(SYS_sendto, egress->fd, NULL, 0L, MSG_DONTWAIT, NULL, 0L) < 0 ? -errno : 0;
}

/* Plays the kernel's part on rings in our own memory. The socket copies, so frames are done. */
int egress_kick_packet_socket(struct egress *egress, const struct frames *frames)
{
    uint32_t first = *egress->completion.producer;
    uint32_t count = MIN(egress->submitted - first, KICK_BATCH);
    struct mmsghdr messages[KICK_BATCH];
    struct iovec vectors[KICK_BATCH];

    for (uint32_t i = 0; i < count; i++) {
        const struct xdp_desc *packet = xsk_ring_prod__tx_desc(&egress->tx, first + i);

        vectors[i] = (struct iovec){frames->memory + packet->addr, packet->len};
        messages[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &vectors[i], .msg_iovlen = 1}};
    }

    int sent = sendmmsg(egress->fd, messages, count, MSG_DONTWAIT);
    bool dropped = sent < 0 && errno != EAGAIN;
    uint32_t end = first + (dropped ? 1 : MAX(sent, 0));
    __u64 *completions = egress->completion.ring;

    for (uint32_t i = first; i != end; i++)
        completions[i & egress->completion.mask] = xsk_ring_prod__tx_desc(&egress->tx, i)->addr;
    *egress->completion.producer = end;

    if (dropped)
        return -EBUSY;
    return end == egress->submitted ? 0 : -EAGAIN;
}

/* Frees a held frame, and returns its class. */
static ALWAYS_INLINE unsigned egress_release(struct egress *egress, struct frames *frames,
                                             uint32_t number)
{
    struct frame_tag tag = frames->tags[number];

    frames->tags[number].port = 0;
    counter_add(&frames->spare[tag.lane], 1);
    egress->held[tag.lane]--;
    frames_put(frames, number);
    return tag.class;
}

static void egress_complete(struct egress *egress, struct frames *frames,
                            struct worker_stats *stats, bool last_was_dropped)
{
    struct xsk_ring_cons ring = egress->completion;
    uint32_t end = load_acquire(ring.producer);

    if (ring.cached_cons == end)
        return;

    for (uint32_t i = ring.cached_cons; i != end; i++) {
        uint32_t number = frame_number(*xsk_ring_cons__comp_addr(&ring, i));
        unsigned class = egress_release(egress, frames, number);

        if (unlikely(last_was_dropped) && i + 1 == end)
            stats_drop(stats, class, DROP_TX_FAILED);
        else
            counter_add(&stats->classes[class].forwarded, 1);
    }
    egress->completion.cached_cons = end;
    store_release(ring.consumer, end);
}

void egress_reclaim(struct egress *egress, struct frames *frames, struct worker_stats *stats)
{
    egress_complete(egress, frames, stats, false);
}

/* A busy device and a used-up batch both say EAGAIN, so try only as often as the batches need. */
void egress_kick(struct egress *egress, struct frames *frames, struct worker_stats *stats,
                 uint32_t fresh)
{
    unsigned tries = fresh / KICK_BATCH + 1;
    int result;

    do {
        result = egress->kick(egress, frames);
        if (result == -EBUSY)
            egress_complete(egress, frames, stats, true);
    } while ((result == -EBUSY && fresh-- > 0) || (result == -EAGAIN && --tries > 0));
    egress->kick_due = result != 0;
}

void egress_abandon(struct egress *egress, struct frames *frames, struct worker_stats *stats)
{
    for (uint32_t number = 0; number < frames->count; number++)
        if (frames->tags[number].port == egress->port)
            stats_drop(stats, egress_release(egress, frames, number), DROP_INTERFACE_GONE);
}
