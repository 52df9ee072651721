/* Whether a queue is flooded: would Linux, passing every packet, have had to drop some? */
#pragma once

#include "llr/overload/patience.h"
#include "llr/overload/shedding.h"

/* In rings: one that Linux would have filled, and one that it would have lost. */
#define LLR_PROOF 2
/* In rings. In the simulation, bursts at 90 % of capacity hardly ever make so long a run. */
#define LLR_LONG_RUN 16
/* A trial is given up once Linux would have caught up by more than a burst or two. */
#define LLR_DISPROOF (2LL * LLR_NAPI_BUDGET)
/* The packets that may be shed for each that Linux would have lost. An even flood takes under 2. */
#define LLR_MOST_WASTE 3
#define LLR_MOST_MERIT (LLR_MOST_WASTE * LLR_DISPROOF)

LLR_INLINE void llr_queue_measure_cost(struct llr_rx_queue *queue)
{
    const struct llr_window *window = &queue->window;
    __u32 passed = window->offered - window->drained;

    if (passed < LLR_NAPI_BUDGET / 2)
        return;
    queue->cost_ns = llr_since(window->drain_ns, window->busy_ns) / passed;
    queue->sending_cost_ns = window->sending_ns / passed;
}

/* By how many packets Linux would have fallen behind in the window, or caught up. */
LLR_INLINE __s64 llr_queue_excess(const struct llr_rx_queue *queue, const struct llr_rx_cpu *cpu,
                                  __u64 now)
{
    __u64 elapsed = llr_since(queue->window.began, now);
    /* Linux polls the queues in turn, so the others cannot take this one's part of the time. */
    __u64 turns = llr_max(__builtin_popcountll(cpu->standing | cpu->standing_before), 2);
    __u64 available = llr_max(llr_since(queue->window.others_ns, elapsed), elapsed / turns);

    return (__s64)queue->window.offered - (__s64)(available / llr_max(queue->cost_ns, 1));
}

/*
 * Whether the load has plainly gone, so that the packet in hand need not wait for a verdict: there
 * has been a pause, or the window is overdue and its packets would have taken under half of it.
 */
LLR_INLINE bool llr_queue_has_lapsed(const struct llr_rx_queue *queue, __u64 needed_ns, __u64 now)
{
    __u64 elapsed = llr_since(queue->window.began, now), window_ns = llr_queue_window_ns(queue);

    return now >= queue->poll_ended + window_ns ||
           (elapsed >= window_ns && 2 * needed_ns < elapsed && !queue->is_standing);
}

/* All that can be told without a trial. Bursts below capacity seldom make so long a run. */
LLR_INLINE bool llr_queue_is_far_behind(const struct llr_rx_queue *queue)
{
    return queue->suspect >= LLR_LONG_RUN * queue->size;
}

/* Due at the end of a full poll, while the queue is calm. */
LLR_INLINE void llr_queue_suspect(struct llr_rx_queue *queue, __u64 now)
{
    if (queue->suspect < llr_queue_patience(queue, now) &&
        queue->run < LLR_MOST_PATIENCE * queue->size)
        return;
    llr_queue_measure_cost(queue);
    llr_queue_begin_window(queue, now);
    queue->load = LLR_TRIAL;
    llr_queue_learn(queue, queue->suspect, now);
    /* After a flood, or after so long a run, a ring that proves to be nearly full is enough. */
    queue->proof = llr_queue_is_alert(queue, now) || llr_queue_is_far_behind(queue)
                       ? queue->size * 3 / 4
                       : LLR_PROOF * queue->size;
    queue->excess = queue->most_excess = queue->merit = 0;
    llr_queue_begin_drain(queue, LLR_WHOLE_RUN, now);
}

/* Due at the end of each poll in a trial. */
LLR_INLINE void llr_queue_try(struct llr_rx_queue *queue, __s64 excess, __u64 now)
{
    bool is_pulse = llr_queue_is_alert(queue, now);

    if (excess >= queue->proof) {
        /* A burst that fits the ring is spared, unless the flood keeps coming back. */
        queue->alert =
            is_pulse ? llr_max(queue->alert - queue->size / 4, queue->size / 2) : queue->size;
        queue->flooded_at = now;
        queue->load = LLR_FLOOD;
        queue->is_just_proven = true;
        queue->run_began = 0;
    } else if (!queue->is_standing &&
               (excess <= 0 || excess <= queue->most_excess - LLR_DISPROOF)) {
        queue->load = LLR_CALM;
        queue->alert = 0;
    } else if (queue->run >= queue->size / 2 && !queue->to_drain) {
        llr_queue_begin_drain(queue, LLR_WHOLE_RUN, now);
    }
    /* A ring that was nearly full out of the blue is no chance. The next such run is tried too. */
    if (queue->load == LLR_TRIAL && queue->began_quiet && excess >= queue->size * 3 / 4)
        queue->learned = 0;
    if (excess > queue->most_excess)
        queue->most_excess = excess;
}

/*
 * Due at the end of a window, before the next begins. Shedding goes on while Linux would have lost
 * a fair part of what is shed. Long bursts near capacity fail that test, and are left alone. A few
 * polls' worth of merit carries a slight overload through a window that happens to be light.
 */
LLR_INLINE void llr_queue_judge(struct llr_rx_queue *queue, const struct llr_rx_cpu *cpu, __u64 now)
{
    const struct llr_window *window = &queue->window;

    llr_queue_measure_cost(queue);

    __s64 excess = llr_queue_excess(queue, cpu, now);
    __s64 merit = queue->merit + LLR_MOST_WASTE * excess - window->drained;

    if (queue->load == LLR_FLOOD)
        llr_queue_measure_spacing(queue, now);
    queue->excess += excess;
    queue->merit = merit < LLR_MOST_MERIT ? merit : LLR_MOST_MERIT;

    if (queue->is_just_proven) {
        queue->is_just_proven = false;
        queue->merit = 0;
    } else if (queue->load != LLR_CALM && merit <= 0) {
        queue->load = LLR_CALM;
        queue->suspect = queue->to_drain = queue->drain_began = 0;
    } else if (queue->load == LLR_FLOOD) {
        llr_queue_note_flood(queue, now);
    }
    queue->is_busy = queue->load == LLR_CALM && excess + window->offered > 0;
    queue->is_quiet = excess + 3LL * window->offered < 0;
}
