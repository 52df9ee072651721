/* Read from the bottom up. */
#include "datapath/serve.h"

#include "datapath/shaper.h"

#define NEAR_AHEAD 4  /* packets: enough to hide the second-level cache */
#define SHED_AHEAD 16 /* a drop is so quick that its frame must be asked for much earlier */

/* What the packets of one batch have in common. */
struct batch {
    struct worker *worker;
    const struct fib *fib;
    uint8_t *memory;
    const struct rx_ring *rx;
    unsigned lane;
};

static void frame_free(struct frames *frames, const uint8_t *frame)
{
    frames_put(frames, frame_number(frames, frame - frames->memory));
}

static void frame_drop(struct worker *worker, const uint8_t *frame, enum drop_reason reason)
{
    stats_drop(worker->config.stats, note_class(frame_note(frame)), reason);
    frame_free(&worker->frames, frame);
}

static void packet_divert(struct worker *worker, int punt_fd, struct packet packet,
                          const struct iface *in, enum verdict verdict)
{
    if (verdict == VERDICT_BLACKHOLE) {
        frame_drop(worker, packet.frame, DROP_BLACKHOLE);
        return;
    }
    punt_packet(&worker->punt_limits, worker->config.stats, punt_fd, packet, in, verdict,
                clock_now());
    frame_free(&worker->frames, packet.frame);
}

static void egress_activate(struct worker *worker, struct egress *egress)
{
    struct egress **end = &worker->active;

    while (*end)
        end = &(*end)->next_active;
    *end = egress;
    egress->next_active = NULL;
    egress->active = true;
}

static ALWAYS_INLINE void packet_send(const struct batch *batch, const struct packet *packet,
                                      const struct next_hop *next, struct egress *egress)
{
    struct worker *worker = batch->worker;
    struct shaper *shaper = egress->shaper;
    unsigned class = note_class(packet->note);

    if (unlikely(shaper) && !shaper_has_room(shaper, class, worker->tuning.max_delay_ns[class])) {
        frame_drop(worker, packet->frame, DROP_SHAPER_FULL);
        return;
    }
    if (unlikely(!egress_has_room(egress, &worker->frames, batch->lane))) {
        frame_drop(worker, packet->frame, DROP_TX_FULL);
        return;
    }
    if (unlikely(!egress->active))
        egress_activate(worker, egress);

    uint8_t *start = forward_rewrite(packet, next);
    struct xdp_desc out = {
        .addr = start - batch->memory,
        .len = packet->ip + packet->ip_length - start,
    };

    egress_hold(egress, &worker->frames, out, batch->lane, class);
    if (unlikely(shaper))
        shaper_enqueue(shaper, class, out);
    else
        egress_send(egress, &worker->frames, out, batch->lane);
}

static ALWAYS_INLINE void packet_route(const struct batch *batch, struct packet packet,
                                       uint32_t length, const struct route *route)
{
    struct worker *worker = batch->worker;
    const struct iface *in = load_acquire(&batch->fib->ifaces[packet.note & LLR_NOTE_IFACE_MASK]);
    struct next_hop next = {.iface = in};

    if (unlikely(!in)) {
        frame_drop(worker, packet.frame, DROP_INTERFACE_GONE);
        return;
    }
    if (unlikely(!packet_measure(&packet, length))) {
        frame_drop(worker, packet.frame, DROP_MALFORMED);
        return;
    }
    if (packet.family == LLR_IPV4 && unlikely(!llr_ipv4_checksum_is_valid(packet.ip))) {
        frame_drop(worker, packet.frame, DROP_BAD_CHECKSUM);
        return;
    }
    if (unlikely(packet.note & LLR_NOTE_PARTIAL_CHECKSUM))
        packet_finish_checksum(packet);

    enum verdict verdict = forward_decide(batch->fib, &packet, in, route, &next);

    if (likely(verdict == VERDICT_SEND)) {
        struct egress *egress = worker->egresses[next.iface->port];

        if (likely(egress && !egress->stalled)) {
            packet_send(batch, &packet, &next, egress);
            return;
        }
        verdict = VERDICT_KERNEL;
    }
    packet_divert(worker, batch->rx->ingress->punt_fd, packet, in, verdict);
}

/* How long ago XDP stamped the frame. Its clock may be a little ahead of this CPU's. */
static uint32_t frame_wait(const uint8_t *frame, uint64_t now)
{
    return MAX((int32_t)((uint32_t)now - frame_stamp(frame)), 0);
}

static void frame_record_wait(struct worker *worker, const uint8_t *frame, uint64_t now)
{
    const struct worker_config *config = &worker->config;
    unsigned class = note_class(frame_note(frame));
    uint32_t wait = frame_wait(frame, now);

    histogram_add(&config->stats->classes[class].wait, wait);
    if (config->latency_target_ns && class == config->classes - 1)
        controller_note_wait(&worker->controller, config->latency_target_ns, wait);
}

/* The headers are rewritten. In copy mode the kernel will read the next line too. */
static ALWAYS_INLINE void frame_prefetch(const uint8_t *frame, bool is_copied)
{
#ifdef __x86_64__
    /* Compilers emit it only on request, but every x86-64 runs it, the oldest as a no-op. */
    __asm__("prefetchw %0" : : "m"(*frame));
#else
    __builtin_prefetch(frame, 1);
#endif
    if (is_copied)
        __builtin_prefetch(frame + LLR_CACHE_LINE);
}

/* One prefetch a packet never fills the CPU's miss queue, as a batch of them would. */
static ALWAYS_INLINE void batch_prefetch(const struct batch *batch, const struct rx_ring *rx,
                                         uint32_t index, const struct route_table *table)
{
    /* Frames lie 2 or 4 kB apart, so the first-level cache holds very few of their headers. */
    __builtin_prefetch(batch->memory + rx_ring_at(rx, index + NEAR_AHEAD)->addr);

    if (rx->ring.cached_prod - index > FETCH_AHEAD)
        frame_prefetch(batch->memory + rx_ring_at(rx, index + FETCH_AHEAD)->addr, rx->is_copied);
    if (likely(table) && rx->ring.cached_prod - index > LOOKAHEAD)
        lpm_prefetch_ipv4(
            &table->lpm,
            frame_plain_destination(batch->memory + rx_ring_at(rx, index + LOOKAHEAD)->addr));
}

/* Serves the next `count` packets of a ring, which are there. `now` is 0 if not read yet. */
static ALWAYS_INLINE void batch_serve(const struct batch *batch, struct rx_ring *rx, uint32_t count,
                                      uint64_t now)
{
    const struct route_table *table = load_acquire(&batch->fib->tables[LLR_IPV4]);
    uint32_t index = rx->ring.cached_cons;
    const uint32_t end = index + count;

    rx->ring.cached_cons = end;
    for (; index != end; index++) {
        if (unlikely(index == rx->looked_up))
            rx_ring_look_ahead(rx, batch->fib, batch->memory);

        batch_prefetch(batch, rx, index, table);

        const struct xdp_desc *received = rx_ring_at(rx, index);
        const struct route *route = *rx_ring_route(rx, index);
        uint8_t *frame = batch->memory + received->addr;

        if (unlikely(frame_stamp(frame))) {
            now = now ? now : clock_now();
            frame_record_wait(batch->worker, frame, now);
        }
        /* Twice the same, so that the usual case is compiled with its offsets known. */
        if (likely(read16(frame + ETHERTYPE_AT) == llr_be16(ETH_P_IP)))
            packet_route(batch, packet_locate_plain(frame), received->len, route);
        else
            packet_route(batch, packet_locate(frame), received->len, route);
    }
}

/* `max-delay`: marks the ring's next frame or drops it. True if it is gone. */
static bool frame_shed(struct worker *worker, struct rx_ring *rx, uint8_t *frame,
                       enum delay_action action)
{
    if (action == DELAY_PASS)
        return false;

    bool is_spared = rx_ring_waiting(rx, rx->reserve.packets + 1) <= rx->reserve.packets;

    if ((action == DELAY_MARK || is_spared) && packet_mark_congestion(packet_locate(frame))) {
        counter_add(&worker->config.stats->classes[note_class(frame_note(frame))].ecn_marked, 1);
        return false;
    }
    if (is_spared)
        return false;
    frame_drop(worker, frame, DROP_MAX_DELAY);
    rx_ring_skip(rx);
    return true;
}

/*
 * Serves a ring under `max-delay`. A drop costs next to nothing, so up to LOOKAHEAD of them are
 * not charged to the budget: they would only shrink the batches.
 */
static __attribute__((noinline)) unsigned batch_serve_shedding(struct batch batch,
                                                               struct rx_ring *rx, unsigned budget)
{
    struct delay_control *control = &batch.worker->delays[batch.lane];
    const uint64_t now = clock_now();
    unsigned served = 0, shed = 0;

    while (served + shed / LOOKAHEAD < budget && rx_ring_waiting(rx, 1)) {
        uint8_t *frame = batch.memory + rx_ring_at(rx, rx->ring.cached_cons)->addr;
        uint32_t waited = frame_stamp(frame) ? frame_wait(frame, now) : 0;

        __builtin_prefetch(batch.memory + rx_ring_at(rx, rx->ring.cached_cons + SHED_AHEAD)->addr);
        if (frame_shed(batch.worker, rx, frame, delay_judge(control, now, waited))) {
            shed++;
        } else {
            batch_serve(&batch, rx, 1, now);
            served++;
        }
    }
    delay_reserve_update(&rx->reserve, control->target_ns, now, served);
    return served + shed / LOOKAHEAD;
}

unsigned serve_ring(struct worker *worker, struct rx_ring *rx, unsigned budget)
{
    const struct batch batch = {worker, worker->config.fib, worker->frames.memory, rx, rx->lane};

    if (unlikely(worker->awaits_top) && batch.lane == worker->lane_count - 1)
        worker_notice_top(worker, clock_now());
    if (unlikely(worker->delays[batch.lane].target_ns))
        return batch_serve_shedding(batch, rx, budget);

    unsigned count = rx_ring_waiting(rx, budget);

    batch_serve(&batch, rx, count, 0);
    return count;
}
