#include "datapath/max_delay.h"

#include "datapath/serve.h"
#include "datapath/wait.h"

#define SHED_AHEAD 16 /* a drop is so quick that its frame must be asked for much earlier */

/* Marks the ring's next frame or drops it. True if it is gone. */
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
    worker_drop(worker, frame, rx_ring_at(rx, rx->ring.cached_cons)->len, DROP_MAX_DELAY);
    rx_ring_skip(rx);
    return true;
}

/*
 * A drop costs next to nothing, so up to LOOKAHEAD of them are
 * not charged to the budget: they would only shrink the batches.
 */
unsigned serve_ring_shedding(struct worker *worker, struct rx_ring *rx, unsigned budget)
{
    struct delay_control *control = &worker->delays[rx->lane];
    const uint64_t now = clock_now();
    unsigned served = 0, shed = 0;

    while (served + shed / LOOKAHEAD < budget && rx_ring_waiting(rx, 1)) {
        uint8_t *frame = worker->frames.memory + rx_ring_at(rx, rx->ring.cached_cons)->addr;
        uint32_t waited = frame_stamp(frame) ? frame_wait(frame, now) : 0;

        __builtin_prefetch(worker->frames.memory +
                           rx_ring_at(rx, rx->ring.cached_cons + SHED_AHEAD)->addr);
        if (frame_shed(worker, rx, frame, delay_judge(control, now, waited))) {
            shed++;
        } else {
            serve_packets(worker, rx, 1, now);
            served++;
        }
    }
    delay_reserve_update(&rx->reserve, control->target_ns, now, served);
    return served + shed / LOOKAHEAD;
}
