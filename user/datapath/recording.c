#include "datapath/recording.h"

void recording_add(struct worker *worker, const uint8_t *frame, uint32_t length, enum llr_fate fate,
                   uint32_t detail)
{
    const struct record_rings *rings = &worker->tuning.capture;
    const struct fib *fib = worker->config.fib;
    struct record_ring *ring = record_ring_at(rings, worker->config.number);
    unsigned class = note_class(frame_note(frame));
    uint32_t size = MIN(length, LLR_ZERO_COPY_FRAME_SIZE);

    if (!(rings->classes >> class & 1) || !llr_capture_wants(rings->classes, fate, false))
        return;

    uint64_t written = ring->written, used = written - load_acquire(&ring->read);

    if (used > rings->size - record_span(size) ||
        !llr_capture_has_room(used, rings->size, rings->classes, class)) {
        counter_add(&worker->config.stats->classes[class].capture_lost, 1);
        return;
    }

    const struct iface *in = load_acquire(&fib->ifaces[frame_note(frame) & LLR_NOTE_IFACE_MASK]);
    const struct iface *port = in ? load_acquire(&fib->ifaces[in->port]) : NULL;
    bool tag_is_outside = in && in->vlan && read16(frame + ETHERTYPE_AT) != llr_be16(ETH_P_8021Q);
    struct llr_record *record = record_at(rings, ring, written);

    *record = (struct llr_record){
        .time = clock_now(),
        .ifindex = port ? port->ifindex : 0,
        .length = length,
        .detail = detail,
        .size = size,
        .tag_protocol = tag_is_outside ? llr_be16(ETH_P_8021Q) : 0,
        .tci = tag_is_outside ? in->vlan : 0,
        .class = class,
        .path = LLR_PATH_SOCKET,
        .fate = fate,
    };
    memcpy(record + 1, frame, size);
    if (in) /* where the note stands */
        memcpy(record + 1, in->mac, ETH_ALEN);
    store_release(&ring->written, written + record_span(size));
}
