/*
 * Overload control for a NIC's receive ring. docs/architecture.md explains it, and
 * tests/unit/test_overload.c runs it in a simulation.
 *
 * Nothing shows how full the ring is. But a poll that ends below its budget has emptied it, so we
 * know each run: the packets from one time that the ring was empty to the next.
 *
 *     calm   Everything passes. A run that outlasts the queue's patience begins a trial.
 *     trial  A long run is cut short by shedding. That shows how fast packets really come, and so
 *            whether Linux would have kept up.
 *     flood  It would not. Packets are shed as their wait grows, and each run is soon cut short.
 *
 * This file follows the polls and the packets. The decisions are in overload/.
 */
#pragma once

#include "llr/overload/verdict.h"

/* For each packet of another device's poll: above what sending takes, and below most idle gaps. */
#define LLR_MOST_SENDING_NS 2000
/* 32,000 a second: far more than a link's housekeeping. */
#define LLR_EXEMPT_PER_WINDOW 256

LLR_INLINE void llr_queue_end_run(struct llr_rx_queue *queue, __u64 now)
{
    if (queue->load == LLR_CALM && queue->suspect >= queue->size / 2) {
        /* A long run out of the blue may be a pulse that has slipped by, and must not teach. */
        if (!queue->began_quiet || queue->suspect < LLR_USUAL_PATIENCE * queue->size)
            llr_queue_learn(queue, queue->suspect, now);
        queue->alert = 0;
    }
    queue->run = queue->suspect = queue->to_drain = queue->drain_began = 0;
    queue->is_standing = false;
}

/* Due at a poll's first packet. */
LLR_INLINE void llr_queue_begin_poll(struct llr_rx_queue *queue, const struct llr_rx_cpu *cpu,
                                     __u32 cpu_number, __u64 now)
{
    __u64 gap_ns = llr_since(queue->poll_ended, now);

    if (queue->load != LLR_CALM &&
        llr_queue_has_lapsed(queue, (__u64)queue->window.offered * queue->cost_ns, now)) {
        llr_queue_end_run(queue, now);
        queue->load = LLR_CALM;
    }
    if (gap_ns >= llr_queue_window_ns(queue)) {
        queue->suspect = queue->is_busy = 0;
        queue->is_quiet = true;
        llr_queue_end_run(queue, now);
        llr_queue_begin_window(queue, now);
    } else if (queue->cpu == cpu_number) {
        __u64 others_ns = llr_min(cpu->busy_ns - queue->cpu_busy_ns, gap_ns);

        queue->window.others_ns += others_ns;
        gap_ns -= others_ns;
    }
    if (!queue->is_standing) {
        queue->run_began = now;
        queue->began_quiet = queue->is_quiet;
        if (queue->load == LLR_FLOOD)
            llr_queue_lengthen_horizon(queue, gap_ns);
    }
    queue->cpu = cpu_number;
    queue->unsent = 0;
    queue->poll_began = now;
}

/* Counts a packet. Returns whether it passes without llr_queue_admit(), as on an ordinary day. */
LLR_INLINE bool llr_queue_offer(struct llr_rx_queue *queue, bool is_bulk)
{
    queue->run++;
    queue->window.offered++;
    queue->window.bulk += is_bulk;
    queue->suspect = is_bulk ? llr_since(2, queue->suspect) : queue->suspect + 1;
    return queue->load == LLR_CALM && !queue->is_standing;
}

/* Whether a frame of link control passes, outside the classes. A flood of them does not. */
LLR_INLINE bool llr_queue_exempts(struct llr_rx_queue *queue, bool is_overloaded, bool is_flood)
{
    return !is_overloaded || (!is_flood && queue->window.exempted++ < LLR_EXEMPT_PER_WINDOW);
}

/* Adds to the time that the queue has cost its CPU. */
LLR_INLINE void llr_queue_charge(struct llr_rx_queue *queue, struct llr_rx_cpu *cpu, __u64 ns,
                                 __u64 now)
{
    queue->window.busy_ns += ns;
    queue->cpu_busy_ns = cpu->busy_ns += ns;
    queue->poll_ended = now;
}

/*
 * Due when a poll of another device follows the queue's. It sends on what the queue has passed, as
 * a veth's does, unless the CPU was idle in between. A CPU with a standing ring was not.
 */
LLR_INLINE void llr_queue_note_sending(struct llr_rx_queue *queue, struct llr_rx_cpu *cpu,
                                       __u32 packets, __u64 now)
{
    __u64 ns = llr_since(queue->poll_ended, now);
    __u64 most_ns = llr_max(LLR_MOST_SENDING_NS, queue->load == LLR_CALM ? 0 : 2 * queue->cost_ns);

    if (ns <= packets * most_ns || (queue->is_standing && ns < LLR_WINDOW_NS)) {
        queue->window.sending_ns += ns;
        llr_queue_charge(queue, cpu, ns, now);
    }
}

/* Some drivers report one packet less than the budget, to be polled again on another CPU. */
LLR_INLINE bool llr_poll_is_full(__u32 work, __u32 budget)
{
    return work + 1 >= budget;
}

/*
 * Due at the end of each of the queue's polls, also of one without packets. `number` tells the
 * queue from the CPU's others. Returns whether the window is over, as it is when a flood begins.
 */
LLR_INLINE bool llr_queue_end_poll(struct llr_rx_queue *queue, struct llr_rx_cpu *cpu, __u32 number,
                                   bool is_full, __u64 now)
{
    if (queue->poll_began) {
        llr_queue_charge(queue, cpu, llr_since(queue->poll_began, now), now);
        llr_queue_count_drain(queue, now);
        queue->poll_began = 0;
    }
    if (is_full) {
        queue->is_standing = true;
        cpu->standing |= 1ULL << number % 64;
    } else {
        if (queue->load == LLR_FLOOD)
            llr_queue_check_horizon(queue, now);
        llr_queue_end_run(queue, now);
    }
    if (queue->load == LLR_TRIAL)
        llr_queue_try(queue, queue->excess + llr_queue_excess(queue, cpu, now), now);
    else if (queue->load == LLR_CALM && is_full && !queue->is_monitored)
        llr_queue_suspect(queue, now);
    return now >= queue->window.began + llr_queue_window_ns(queue) || queue->is_just_proven;
}
