#include "datapath/ingress.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>

#include "base/policy.h"
#include "datapath/packet.h"

#define MISSES_AT_ONCE 8 /* fewer than any CPU can have outstanding */

int ingress_init(struct ingress *ingress, unsigned queues, unsigned lanes)
{
    struct rx_ring *rings = calloc((size_t)queues * lanes, sizeof(*rings));

    *ingress = (struct ingress){
        .lanes[0].rings = rings,
        .queues = calloc(queues, sizeof(*ingress->queues)),
        .queue_count = queues,
        .lane_count = lanes,
    };
    if (!rings || !ingress->queues) {
        ingress_destroy(ingress);
        return -ENOMEM;
    }
    for (unsigned lane = 0; lane < lanes; lane++, rings += queues) {
        ingress->lanes[lane] = (struct lane){.rings = rings, .first = rings};
        for (unsigned queue = 0; queue < queues; queue++)
            rings[queue] = (struct rx_ring){
                .lane = lane,
                .next = &rings[(queue + 1) % queues],
                .queue = &ingress->queues[queue],
            };
    }
    for (unsigned queue = 0; queue < queues; queue++)
        ingress->queues[queue].busy_poll_fd = -1;
    return 0;
}

void ingress_destroy(struct ingress *ingress)
{
    free(ingress->lanes[0].rings);
    free(ingress->queues);
    *ingress = (struct ingress){0};
}

void rx_queue_fill(struct rx_queue *queue, struct frames *frames, uint32_t count)
{
    struct xsk_ring_prod fill = queue->fill;
    const uint32_t *numbers = &frames->free[frames->free_count - count];

    for (uint32_t i = 0; i < count; i++)
        *xsk_ring_prod__fill_addr(&fill, fill.cached_prod + i) = frame_address(frames, numbers[i]);
    counter_add(&frames->free_count, -count);
    queue->fill.cached_prod += count;
    store_release(fill.producer, queue->fill.cached_prod);
}

void rx_queue_unfill(struct rx_queue *queue, struct frames *frames)
{
    for (uint32_t i = 0; i < queue->fill.cached_prod; i++)
        frames_put(frames, frame_number(frames, *xsk_ring_prod__fill_addr(&queue->fill, i)));
    queue->fill.cached_prod = 0;
}

static void socket_poke(int fd)
{
    recvfrom(fd, NULL, 0, MSG_DONTWAIT, NULL, NULL);
}

void rx_queue_wake(const struct rx_queue *queue)
{
    if (load_relaxed(queue->fill.flags) & XDP_RING_NEED_WAKEUP)
        socket_poke(queue->fd);
}

void ingress_note_contention(struct ingress *ingress, bool is_contended)
{
    for (unsigned lane = 0; lane < ingress->lane_count; lane++)
        for (unsigned i = 0; i < ingress->queue_count; i++)
            store_relaxed(&ingress->lanes[lane].rings[i].shared->is_contended, is_contended);
}

void ingress_refill(struct ingress *ingress, struct frames *frames, bool all_are_sent)
{
    for (unsigned i = 0; i < ingress->queue_count; i++) {
        struct rx_queue *queue = &ingress->queues[i];

        for (unsigned lane = 0; lane < ingress->lane_count; lane++) {
            struct rx_ring *rx = &ingress->lanes[lane].rings[i];
            uint32_t taken = rx->ring.cached_cons - rx->refilled;

            if (all_are_sent && rx->shared->sent != rx->ring.cached_cons)
                store_release(&rx->shared->sent, rx->ring.cached_cons);
            if (!taken)
                continue;
            /* In this order: XDP admits no packet before its frame and its slot are there. */
            rx_queue_fill(queue, frames, taken);
            ingress->lanes[lane].served += taken;
            rx->refilled = rx->ring.cached_cons;
            store_release(rx->ring.consumer, rx->refilled);
            store_release(&rx->shared->consumed, rx->refilled);
        }
        rx_queue_wake(queue);
    }
}

static bool rx_queue_busy_poll(const struct rx_queue *queue)
{
    int fd = load_relaxed(&queue->busy_poll_fd);

    if (fd >= 0)
        socket_poke(fd);
    return fd >= 0;
}

void ingress_busy_poll(struct ingress *ingress)
{
    ingress->rounds++;
    for (unsigned i = 0; i < ingress->queue_count; i++)
        if (!ingress->queues[i].is_quiet)
            rx_queue_busy_poll(&ingress->queues[i]);

    for (unsigned i = 0; i < ingress->queue_count && !ingress->leaves_quiet; i++) {
        if (++ingress->quiet_turn == ingress->queue_count)
            ingress->quiet_turn = 0;

        const struct rx_queue *queue = &ingress->queues[ingress->quiet_turn];

        if (queue->is_quiet && rx_queue_busy_poll(queue))
            break;
    }
}

void ingress_watch_queues(struct ingress *ingress, uint64_t now)
{
    unsigned quiet = 0;

    for (unsigned i = 0; i < ingress->queue_count; i++) {
        struct rx_queue *queue = &ingress->queues[i];
        uint32_t taken = 0;

        for (unsigned lane = 0; lane < ingress->lane_count; lane++)
            taken += ingress->lanes[lane].rings[i].refilled;
        if (taken != queue->taken)
            queue->taken_at = now;
        queue->taken = taken;
        queue->is_quiet = now - queue->taken_at > QUIET_NS;
        quiet += queue->is_quiet;
    }

    /*
     * Each poll masks the queue's interrupt and sets a timer. If that runs out before the next one,
     * the kernel does the polling after all, and the timers slow the rounds further.
     */
    ingress->leaves_quiet =
        quiet * (now - ingress->watched_at) > ingress->rounds * GRO_FLUSH_TIMEOUT_NS / 2;
    ingress->rounds = 0;
    ingress->watched_at = now;
}

void ingress_forget_routes(struct ingress *ingress)
{
    struct rx_ring *rings = ingress->lanes[0].rings;

    for (unsigned i = 0; i < ingress->queue_count * ingress->lane_count; i++)
        rings[i].looked_up = rings[i].ring.cached_cons;
}

void ingress_prefetch_highest(struct ingress *ingress, const struct fib *fib, const uint8_t *memory)
{
    const struct route_table *table = load_acquire(&fib->tables[LLR_IPV4]);
    struct rx_ring *rings = ingress->lanes[ingress->lane_count - 1].rings;

    for (struct rx_ring *rx = rings; table && rx < rings + ingress->queue_count; rx++) {
        uint32_t count = rx_ring_waiting(rx, MISSES_AT_ONCE);

        for (uint32_t i = 0; i < count; i++) {
            const uint8_t *frame = memory + rx_ring_at(rx, rx->ring.cached_cons + i)->addr;

            lpm_prefetch_ipv4(&table->lpm, frame_plain_destination(frame));
        }
    }
}

/* How many packets wait from `first` on; rereads the end while there is still time to prefetch. */
static uint32_t rx_ring_known_from(struct rx_ring *rx, uint32_t first)
{
    uint32_t known = rx->ring.cached_prod - first;

    if (known >= LOOKAHEAD && known < LOOKAHEAD + FETCH_AHEAD)
        rx->ring.cached_prod = load_acquire(rx->ring.producer);
    return rx->ring.cached_prod - first;
}

void rx_ring_look_ahead(struct rx_ring *rx, const struct fib *fib, uint8_t *memory)
{
    const struct route_table *table = load_acquire(&fib->tables[LLR_IPV4]);
    const uint32_t first = rx->looked_up;
    const uint32_t known = rx_ring_known_from(rx, first);
    const uint32_t count = MIN(known, LOOKAHEAD);
    uint32_t destinations[LOOKAHEAD];
    uint16_t ids[LOOKAHEAD];
    bool all_plain = table != NULL && count > 0;

    for (uint32_t i = 0; i < count; i++) {
        const uint8_t *frame = memory + rx_ring_at(rx, first + i)->addr;

        destinations[i] = frame_plain_destination(frame);
        all_plain &= read16(frame + ETHERTYPE_AT) == llr_be16(ETH_P_IP);
    }

    if (likely(all_plain)) {
        lpm_lookup_ipv4_batch(&table->lpm, destinations, ids, count);
        for (uint32_t i = 0; i < count; i++)
            *rx_ring_route(rx, first + i) = load_acquire(&table->routes[ids[i]]);
    } else {
        for (uint32_t i = 0; i < count; i++) {
            struct packet packet = packet_locate(memory + rx_ring_at(rx, first + i)->addr);

            *rx_ring_route(rx, first + i) =
                fib_lookup(fib, packet.family, packet_destination(&packet));
        }
    }
    rx->looked_up += count;
}
