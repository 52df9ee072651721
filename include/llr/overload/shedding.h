/*
 * Which packets of a flood are shed. Enough go that the ring stays short, and no more, because a
 * ring that empties leaves the CPU idle until the next interrupt.
 */
#pragma once

#include "llr/flood/rank.h"
#include "llr/overload/queue.h"

/* How much longer than a run's first packet a later one may wait: a few packets, or a wake-up. */
#define LLR_TARGET_WAIT_NS 20000
/* Beyond this, an error of 2 % in the flood's rate adds up to more than that wait. */
#define LLR_MOST_HORIZON_NS 2000000

#define LLR_WHOLE_RUN 0xffffffffU

LLR_INLINE void llr_queue_begin_drain(struct llr_rx_queue *queue, __u32 packets, __u64 now)
{
    queue->to_drain = packets;
    queue->drained = queue->without_room = 0;
    queue->drain_began = now;
}

/* Adds what the present poll has spent on shedding to the window. */
LLR_INLINE void llr_queue_count_drain(struct llr_rx_queue *queue, __u64 now)
{
    if (queue->drain_began)
        queue->window.drain_ns += llr_since(llr_max(queue->drain_began, queue->poll_began), now);
}

/*
 * The CPU idles between runs, but only the end of a run shows that the ring is not filling. So the
 * horizon grows with the idle time, towards thirty times that, and shrinks if the packets that were
 * drained at the end show that the ring was half full.
 */
LLR_INLINE void llr_queue_lengthen_horizon(struct llr_rx_queue *queue, __u64 idle_ns)
{
    queue->horizon_ns =
        llr_min(queue->horizon_ns - queue->horizon_ns / 64 + idle_ns / 2, LLR_MOST_HORIZON_NS);
}

LLR_INLINE void llr_queue_check_horizon(struct llr_rx_queue *queue, __u64 now)
{
    __u64 came_meanwhile = llr_since(queue->drain_began, now) / llr_max(queue->spacing_ns, 1);
    bool was_deep = queue->drain_began && queue->drained > came_meanwhile + queue->size / 2;

    /* Once in a while it is a stall of the CPU, which no horizon would prevent. */
    if (was_deep && queue->deep_runs)
        queue->horizon_ns /= 2;
    queue->deep_runs = queue->deep_runs << 1 | was_deep;
}

/* A stall loses packets before they are counted, so it takes two windows to lower the rate. */
LLR_INLINE void llr_queue_measure_spacing(struct llr_rx_queue *queue, __u64 now)
{
    __u64 spacing_ns = llr_since(queue->window.began, now) / llr_max(queue->window.offered, 1);

    if (!queue->is_just_proven) {
        queue->spacing_ns = llr_min(spacing_ns, queue->last_spacing_ns ?: spacing_ns);
        queue->last_spacing_ns = spacing_ns;
    } else if (queue->alert == queue->size) { /* a new flood has only its trial to go by */
        queue->spacing_ns = spacing_ns;
        queue->last_spacing_ns = 0;
    }
}

/* Whether llr_queue_keep_pace() is due before llr_queue_admit(). */
LLR_INLINE bool llr_queue_needs_pace(const struct llr_rx_queue *queue)
{
    return queue->load == LLR_FLOOD && !queue->to_drain;
}

/* Takes the run's packets to have come evenly, and sheds as many as make it late. */
LLR_INLINE void llr_queue_keep_pace(struct llr_rx_queue *queue, __u64 now)
{
    __u64 spacing_ns = llr_max(queue->spacing_ns, 1),
          age = llr_since(queue->run_began, now) + (__u64)queue->unsent++ * queue->sending_cost_ns;
    __u64 late_ns = llr_since(
        queue->run * spacing_ns + llr_min(LLR_TARGET_WAIT_NS, queue->size / 8 * spacing_ns), age);

    llr_queue_count_drain(queue, now);
    queue->drain_began = 0;
    if (late_ns && age > queue->horizon_ns)
        llr_queue_begin_drain(queue, LLR_WHOLE_RUN, now);
    else if (late_ns)
        llr_queue_begin_drain(queue, late_ns / spacing_ns + LLR_NAPI_BUDGET / 8, now);
}

/* Due in place of llr_queue_admit() for a packet that is shed whatever the queue's state. */
LLR_INLINE void llr_queue_skip(struct llr_rx_queue *queue)
{
    queue->window.drained++;
    if (queue->to_drain) {
        queue->to_drain -= queue->to_drain != LLR_WHOLE_RUN;
        queue->drained++;
    }
}

/* Returns false if the packet is to be shed. */
LLR_INLINE bool llr_queue_admit(struct llr_rx_queue *queue, const __u32 *steps, __u32 class,
                                enum llr_rank rank)
{
    /* A trial has to be quick, and a flood of known flows is still favoured in it. */
    __u32 depth = queue->load == LLR_TRIAL ? queue->size / 8 : queue->size;
    enum llr_opening opening = LLR_ROOM;

    if (queue->to_drain) {
        llr_queue_skip(queue);
        /* If the ring never empties, one packet in each poll keeps the classes' credit coming. */
        opening = ++queue->without_room % LLR_NAPI_BUDGET ? LLR_NO_ROOM : LLR_ROOM_FOR_ONE;
    }
    return llr_shares_spend(&queue->shares, steps, class, queue->size) ||
           llr_shares_exceed(&queue->shares, steps, class, opening,
                             llr_rank_overdraft(rank, depth));
}
