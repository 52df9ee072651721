#include "datapath/egress.h"

#include <errno.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "datapath/shaper.h"

/* What Linux sends for one call in copy mode (TX_BATCH_SIZE in net/xdp/xsk.c). */
#define KICK_BATCH 32

void egress_init(struct egress *egress, uint16_t port, unsigned lanes)
{
    *egress = (struct egress){
        .port = port,
        .top_lane = lanes - 1,
        .most_in_flight = UINT32_MAX,
        .limit.bytes = BYTE_LIMIT_FIRST,
    };
}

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

void egress_defer(struct egress *egress, struct frames *frames, struct xdp_desc packet)
{
    struct backlog *backlog = &egress->backlog;
    uint32_t number = frame_number(frames, packet.addr);
    unsigned lane = frames->tags[number].lane;

    frames->links[number].offset = packet.addr - frame_address(frames, number);
    if (backlog->lanes & 1U << lane)
        frames->links[backlog->last[lane]].next = number;
    else
        backlog->first[lane] = number;
    backlog->last[lane] = number;
    backlog->lanes |= 1U << lane;
}

static struct xdp_desc backlog_take(struct backlog *backlog, const struct frames *frames,
                                    unsigned lane)
{
    uint32_t number = backlog->first[lane];

    backlog->first[lane] = frames->links[number].next;
    if (number == backlog->last[lane])
        backlog->lanes &= ~(1U << lane);
    return (struct xdp_desc){
        .addr = frame_address(frames, number) + frames->links[number].offset,
        .len = frames->tags[number].length,
    };
}

/* The highest lane goes first. The others take turns, so that none starves. */
static void egress_push_backlog(struct egress *egress, struct frames *frames)
{
    struct backlog *backlog = &egress->backlog;

    while (backlog->lanes) {
        bool top_waits = backlog->lanes & 1U << egress->top_lane;
        uint32_t due = backlog->lanes & ((1U << backlog->turn) - 1);
        unsigned lane = 31 - __builtin_clz(due && !top_waits ? due : backlog->lanes);

        if (!egress_admits(egress, lane))
            return;
        egress_push(egress, frames, backlog_take(backlog, frames, lane), lane);
        if (!top_waits)
            backlog->turn = lane;
    }
}

/* Frees a held frame, and returns what its tag was. */
static ALWAYS_INLINE struct frame_tag egress_release(struct egress *egress, struct frames *frames,
                                                     uint32_t number)
{
    struct frame_tag tag = frames->tags[number];

    frames->tags[number].port = 0;
    counter_add(&frames->spare[tag.lane], 1);
    egress->held[tag.lane]--;
    frames_put(frames, number);
    return tag;
}

/* Counts all its packets as dropped. Frames that the device may still read are not freed. */
static void egress_stall(struct egress *egress, struct frames *frames, struct worker_stats *stats,
                         enum egress_fault fault)
{
    for (uint32_t number = 0; number < frames->count; number++) {
        struct frame_tag *tag = &frames->tags[number];

        if (tag->port != egress->port || tag->state == FRAME_WRITTEN_OFF)
            continue;
        stats_drop(stats, tag->class, DROP_TX_STALLED);
        if (tag->state == FRAME_QUEUED)
            egress_release(egress, frames, number);
        else
            tag->state = FRAME_WRITTEN_OFF;
    }
    egress->backlog.lanes = 0;
    if (egress->shaper)
        shaper_clear(egress->shaper);
    counter_add(&stats->egress_faults[fault], 1);
    store_relaxed(&egress->broken, fault == EGRESS_FAULT_STALE_COMPLETION);
    store_release(&egress->stalled, true);
}

/* A zero-copy driver only says how many it has sent, and the kernel lists them in their order. */
static ALWAYS_INLINE bool completion_is_due(struct egress *egress, const struct frames *frames,
                                            uint32_t index, uint64_t address)
{
    if (index == egress->submitted || address >= frames_bytes(frames))
        return false;

    const struct frame_tag *tag = &frames->tags[frame_number(frames, address)];

    return tag->port == egress->port && tag->state != FRAME_QUEUED &&
           (egress->copies || address == xsk_ring_prod__tx_desc(&egress->tx, index)->addr);
}

static void egress_complete(struct egress *egress, struct frames *frames,
                            struct worker_stats *stats, bool last_was_dropped)
{
    struct xsk_ring_cons ring = egress->completion;
    uint32_t end = load_acquire(ring.producer);
    uint32_t limited_bytes = 0;

    if (ring.cached_cons == end || unlikely(egress->broken))
        return;

    for (uint32_t i = ring.cached_cons; i != end; i++) {
        uint64_t address = *xsk_ring_cons__comp_addr(&ring, i);

        if (unlikely(!completion_is_due(egress, frames, i, address))) {
            egress_stall(egress, frames, stats, EGRESS_FAULT_STALE_COMPLETION);
            return;
        }

        struct frame_tag tag = egress_release(egress, frames, frame_number(frames, address));

        limited_bytes += tag.lane != egress->top_lane ? tag.length + WIRE_OVERHEAD : 0;
        if (unlikely(tag.state == FRAME_WRITTEN_OFF))
            continue;
        if (unlikely(last_was_dropped) && i + 1 == end)
            stats_drop(stats, tag.class, DROP_TX_FAILED);
        else
            counter_add(&stats->classes[tag.class].forwarded, 1);
    }
    egress->completion.cached_cons = end;
    store_release(ring.consumer, end);
    egress->stuck_ns = 0;
    if (unlikely(egress->stalled) && !egress_in_flight(egress))
        store_relaxed(&egress->stalled, false);

    byte_limit_complete(&egress->limit, limited_bytes, egress->backlog.lanes);
    egress_push_backlog(egress, frames);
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

void egress_watch(struct egress *egress, struct frames *frames, struct worker_stats *stats,
                  uint64_t now)
{
    uint64_t elapsed = MIN(now - egress->watched_at, EGRESS_WATCH_NS);

    egress->watched_at = now;
    egress_reclaim(egress, frames, stats);
    byte_limit_adapt(&egress->limit, now);
    if (!egress_in_flight(egress) || egress->broken)
        return;

    /* A driver may miss a wake-up, or ignore those that came while it had no carrier. */
    egress->kick_due |= egress->stuck_ns > 0;
    egress->stuck_ns += elapsed;
    if (egress->stuck_ns >= EGRESS_STALL_NS && !egress->stalled)
        egress_stall(egress, frames, stats, EGRESS_FAULT_STALL);
}

void egress_abandon(struct egress *egress, struct frames *frames, struct worker_stats *stats)
{
    egress_reclaim(egress, frames, stats);
    for (uint32_t number = 0; number < frames->count; number++) {
        if (frames->tags[number].port != egress->port)
            continue;

        struct frame_tag tag = egress_release(egress, frames, number);

        if (tag.state != FRAME_WRITTEN_OFF)
            stats_drop(stats, tag.class, DROP_INTERFACE_GONE);
    }
}
