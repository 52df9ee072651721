/* What a worker does at each step of the scheduler's flow chart. */
#include "datapath/max_delay.h"
#include "datapath/serve.h"
#include "datapath/shaper.h"

/* Takes up to `budget` packets, and returns how many. Those to be sent wait for egress_flush(). */
static unsigned serve_ring(struct worker *worker, struct rx_ring *rx, unsigned budget)
{
    if (unlikely(rx->lane >= worker->awaited_lane))
        worker_notice_top(worker, clock_now());
    if (unlikely(worker->delays[rx->lane].target_ns))
        return serve_ring_shedding(worker, rx, budget);
    return serve_packets(worker, rx, rx_ring_waiting(rx, budget), 0);
}

static ALWAYS_INLINE unsigned lane_serve(void *context, unsigned index, unsigned budget)
{
    struct worker *worker = context;
    struct lane *lane = &worker->ingress.lanes[index];
    struct rx_ring *const first = lane->first;
    struct rx_ring *rx = first;
    unsigned served = 0;

    do {
        if (rx_ring_waiting(rx, 1)) {
            served += serve_ring(worker, rx, budget - served);
            lane->first = rx->next;
        }
        rx = rx->next;
    } while (rx != first && served < budget);
    worker->has_unsent |= served > 0;
    return served;
}

static void egress_release_shaped(struct egress *egress, struct frames *frames)
{
    uint64_t now = egress->shaper->waiting ? clock_now() : 0;
    struct xdp_desc packet;

    while (shaper_dequeue(egress->shaper, now, &packet))
        egress_send(egress, frames, packet, frames->tags[frame_number(frames, packet.addr)].lane);
}

static ALWAYS_INLINE void round_end(void *context)
{
    struct worker *worker = context;

    for (struct egress *egress = worker->active; egress; egress = egress->next_active) {
        if (unlikely(egress->shaper))
            egress_release_shaped(egress, &worker->frames);
        egress_flush(egress, &worker->frames, worker->config.stats);
    }
    worker->has_unsent = false;
    if (unlikely(load_relaxed(&worker->busy_poll)))
        ingress_busy_poll(&worker->ingress);
}

static ALWAYS_INLINE void turn_end(void *context)
{
    struct worker *worker = context;

    ingress_refill(&worker->ingress, &worker->frames, !worker->has_unsent);
}

static void turn_begin(void *context)
{
    struct worker *worker = context;

    /* These are served first and at once, so the reclaiming is all that can hide their misses. */
    if (worker->active && worker->lane_count > 1)
        ingress_prefetch_highest(&worker->ingress, worker->config.fib, worker->frames.memory);

    for (struct egress **link = &worker->active; *link;) {
        struct egress *egress = *link;

        egress_reclaim(egress, &worker->frames, worker->config.stats);
        egress->active = egress_holds_frames(egress);
        if (egress->active)
            link = &egress->next_active;
        else
            *link = egress->next_active;
    }
}

unsigned worker_pass(struct worker *worker)
{
    static const struct scheduler_steps steps = {turn_begin, lane_serve, round_end, turn_end};

    return scheduler_pass(&worker->scheduler, &steps, worker);
}

unsigned worker_pass_top(struct worker *worker)
{
    const unsigned top = worker->lane_count - 1;

    turn_begin(worker);

    unsigned served = top ? lane_serve(worker, top, worker->scheduler.budgets[top]) : 0;

    round_end(worker);
    turn_end(worker);
    return served;
}
