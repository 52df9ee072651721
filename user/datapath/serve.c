/* A packet's way through a worker, in the order of its steps. */
#include "datapath/serve.h"

#include "datapath/prefetch.h"
#include "datapath/recording.h"
#include "datapath/shaper.h"
#include "datapath/wait.h"

/* What the packets of one batch have in common. */
struct batch {
    struct worker *worker;
    const struct fib *fib;
    uint8_t *memory;
    const struct rx_ring *rx;
    unsigned lane;
};

static ALWAYS_INLINE void packet_route(const struct batch *batch, struct packet packet,
                                       uint32_t length, const struct route *route);
static ALWAYS_INLINE void packet_send(const struct batch *batch, const struct packet *packet,
                                      uint32_t length, const struct next_hop *next,
                                      struct egress *egress);
static void packet_divert(struct worker *worker, int punt_fd, struct packet packet, uint32_t length,
                          const struct iface *in, enum verdict verdict);

unsigned serve_packets(struct worker *worker, struct rx_ring *rx, uint32_t count, uint64_t now)
{
    const struct batch batch = {worker, worker->config.fib, worker->frames.memory, rx, rx->lane};
    const struct route_table *table = load_acquire(&batch.fib->tables[LLR_IPV4]);
    uint32_t index = rx->ring.cached_cons;
    const uint32_t end = index + count;

    rx->ring.cached_cons = end;
    for (; index != end; index++) {
        if (unlikely(index == rx->looked_up))
            rx_ring_look_ahead(rx, batch.fib, batch.memory);

        rx_ring_prefetch(rx, batch.memory, index, table);

        const struct xdp_desc *received = rx_ring_at(rx, index);
        const struct route *route = *rx_ring_route(rx, index);
        uint8_t *frame = batch.memory + received->addr;

        if (unlikely(frame_stamp(frame))) {
            now = now ? now : clock_now();
            frame_record_wait(worker, frame, now);
        }
        /* Twice the same, so that the usual case is compiled with its offsets known. */
        if (likely(read16(frame + ETHERTYPE_AT) == llr_be16(ETH_P_IP)))
            packet_route(&batch, packet_locate_plain(frame), received->len, route);
        else
            packet_route(&batch, packet_locate(frame), received->len, route);
    }
    return count;
}

static ALWAYS_INLINE void packet_route(const struct batch *batch, struct packet packet,
                                       uint32_t length, const struct route *route)
{
    struct worker *worker = batch->worker;
    const struct iface *in = load_acquire(&batch->fib->ifaces[packet.note & LLR_NOTE_IFACE_MASK]);
    struct next_hop next = {.iface = in};

    if (unlikely(!in)) {
        worker_drop(worker, packet.frame, length, DROP_INTERFACE_GONE);
        return;
    }
    if (unlikely(!packet_measure(&packet, length))) {
        worker_drop(worker, packet.frame, length, DROP_MALFORMED);
        return;
    }
    if (packet.family == LLR_IPV4 && unlikely(!llr_ipv4_checksum_is_valid(packet.ip))) {
        worker_drop(worker, packet.frame, length, DROP_BAD_CHECKSUM);
        return;
    }
    if (unlikely(packet.note & LLR_NOTE_PARTIAL_CHECKSUM))
        packet_finish_checksum(packet);

    enum verdict verdict = forward_decide(batch->fib, &packet, in, route, &next);

    if (likely(verdict == VERDICT_SEND)) {
        struct egress *egress = load_acquire(&worker->egresses[next.iface->port]);

        if (likely(egress && !egress->stalled)) {
            packet_send(batch, &packet, length, &next, egress);
            return;
        }
        verdict = VERDICT_KERNEL;
    }
    packet_divert(worker, batch->rx->queue->punt_fd, packet, length, in, verdict);
}

static ALWAYS_INLINE void packet_send(const struct batch *batch, const struct packet *packet,
                                      uint32_t length, const struct next_hop *next,
                                      struct egress *egress)
{
    struct worker *worker = batch->worker;
    struct shaper *shaper = egress->shaper;
    unsigned class = note_class(packet->note);

    if (unlikely(shaper) && !shaper_has_room(shaper, class, worker->tuning.max_delay_ns[class])) {
        worker_drop(worker, packet->frame, length, DROP_SHAPER_FULL);
        return;
    }
    if (unlikely(!egress_has_room(egress, &worker->frames, batch->lane))) {
        worker_drop(worker, packet->frame, length, DROP_TX_FULL);
        return;
    }
    if (unlikely(!egress->active))
        worker_activate_egress(worker, egress);
    worker_record(worker, packet->frame, length, LLR_FATE_FORWARDED, next->iface->ifindex);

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

static void packet_divert(struct worker *worker, int punt_fd, struct packet packet, uint32_t length,
                          const struct iface *in, enum verdict verdict)
{
    if (verdict == VERDICT_BLACKHOLE) {
        worker_drop(worker, packet.frame, length, DROP_BLACKHOLE);
        return;
    }
    if (!punt_is_allowed(&worker->punt_limits, note_class(packet.note), verdict, clock_now())) {
        worker_drop(worker, packet.frame, length, DROP_PUNT_LIMIT);
        return;
    }
    worker_record(worker, packet.frame, length, LLR_FATE_TO_KERNEL, LLR_REASON_WORKER);
    punt_packet(worker->config.stats, punt_fd, packet, in);
    frames_put_at(&worker->frames, packet.frame);
}

void worker_drop(struct worker *worker, const uint8_t *frame, uint32_t length,
                 enum drop_reason reason)
{
    worker_record(worker, frame, length, LLR_FATE_DROPPED, reason);
    stats_drop(worker->config.stats, note_class(frame_note(frame)), reason);
    frames_put_at(&worker->frames, frame);
}
