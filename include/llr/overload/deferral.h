/*
 * Deferral: an overloaded receive queue hands its heavy classes to a helper, an idle CPU that runs
 * Linux's stack for them. They wait in that CPU's entry of a cpumap, first in, first out.
 * docs/architecture.md explains it, and tests/unit/test_overload.c runs it in a simulation.
 */
#pragma once

#include "llr/overload.h"

#define LLR_MAX_DEPTH 4096 /* of a helper's queue: the largest ring of common NICs */
#define LLR_HELPER_BATCH 8 /* the packets that its thread takes at a time */

/* A queue that has had no poll for this long has lost its helper, which another may then claim. */
#define LLR_FORGET_NS 100000000ULL
#define LLR_CLAIM_NS (2 * LLR_FORGET_NS)
/* So long is a helper left alone that other tasks have kept from its work. */
#define LLR_UNFIT_NS (4 * LLR_MEMORY_NS)
/* Less than any scheduler's time slice. A batch that takes so much longer has been interrupted. */
#define LLR_PAUSE_NS 500000
/* Windows in a row that mean a lasting state. Bursts at half of capacity seldom fill so many. */
#define LLR_LASTING_WINDOWS 3

/* A flow that is counted with no more packets, as a video call is, need not wait behind a flood. */
#define LLR_SLOW_PACKETS 32
#define LLR_DEFERRED_FLOWS 128

/* What a CPU shows to the queues that it may help. */
struct llr_helper {
    /* Written by its thread. The counts never start afresh. */
    __u64 taken;
    __u64 taken_at;
    __u64 last_batch;
    __u64 busy_ns, timed; /* of the batches that followed each other without a pause */
    __u64 has_strayed;    /* it runs elsewhere, since its CPU was once offline */
    __u64 pad[2];

    __u64 claimed_until;
    __u64 unfit_until;   /* it has receive work of its own, or proved slow */
    __u64 most_batch_ns; /* by its claimant's packets */
    __u64 more_pad[5];
};

struct llr_deferral {
    __u32 helper;        /* its number plus one; 0: none */
    bool is_wanted;      /* if not, the helper is released once it has finished */
    bool is_flood;       /* the load is clearly more than one CPU could carry */
    bool has_paused;     /* the queue has filled while the helper was kept from its work */
    __u8 heavy;          /* a bit for each class that has lacked credit in this window, */
    __u8 heavy_before;   /* in the last, */
    __u8 pending;        /* and for each that may have packets waiting, */
    __u8 pending_before; /* also when the window began */
    __u8 strained;       /* windows in a row in which the receiving CPU was contended */
    __u8 lagging;        /* rises with each in which the helper had work and did not do it */
    __u32 cost_ns;       /* of a packet in the stack */
    __u32 for_stack;     /* the window's packets on the kernel path */

    /* On the scale of the helper's `taken`. */
    __u64 head, tail;
    __u64 last[LLR_MAX_CLASSES];

    __u64 busy_ns, timed; /* the helper's, when the window began */
    struct llr_shares shares;

    __u64 refused_at;
    __u32 last_of_flow[LLR_DEFERRED_FLOWS]; /* by hash, for slow flows: the low bits of `head` */
};

/* What the flood filter knows of a packet. */
struct llr_claim {
    __u32 flow;
    __u16 packets; /* of its flow, as in struct llr_history */
    __u8 rank;     /* enum llr_rank */
};

enum llr_turn {
    LLR_AT_ONCE,
    LLR_DEFERRED,
    LLR_REFUSED,
};

/*
 * Due when the helper's thread has taken a batch. The caller then adds it to `taken`. The thread
 * knows that it has paused only if it was not preempted.
 */
LLR_INLINE void llr_helper_note_batch(struct llr_helper *helper, __u32 packets, bool has_paused,
                                      __u64 now)
{
    if (!has_paused && now < helper->taken_at + helper->most_batch_ns) {
        helper->busy_ns += now - helper->taken_at;
        helper->timed += helper->last_batch;
    }
    helper->taken_at = now;
    helper->last_batch = packets;
}

LLR_INLINE __u64 llr_helper_taken(const struct llr_helper *helper)
{
    return *(const volatile __u64 *)&helper->taken;
}

/*
 * Whether no later packet can overtake the one at `position`. The helper only says when it takes a
 * batch, so its last batch gets twice the usual time, and as long again as a cold start.
 */
LLR_INLINE bool llr_helper_has_finished(const struct llr_helper *helper, __u64 position,
                                        __u32 cost_ns, __u64 now)
{
    __u64 taken = llr_helper_taken(helper), batch = helper->last_batch;

    return taken >= position + batch ||
           (taken >= position && now > helper->taken_at + (2 * batch + LLR_HELPER_BATCH) * cost_ns);
}

LLR_INLINE __u32 llr_deferral_classes(const struct llr_deferral *deferral)
{
    return deferral->heavy | deferral->heavy_before;
}

/* The helper's cache line is read only for want of room. */
LLR_INLINE bool llr_deferral_has_room(struct llr_deferral *deferral,
                                      const struct llr_helper *helper, __u32 depth)
{
    if ((__s64)(deferral->head - deferral->tail) >= depth)
        deferral->tail = llr_helper_taken(helper);
    return (__s64)(deferral->head - deferral->tail) < depth;
}

/*
 * A helper that works and is `depth` packets behind has more than Linux could do on one CPU. One
 * that has only been kept waiting may still catch up, so its queue may grow to the most there is.
 */
LLR_INLINE bool llr_deferral_may_grow(struct llr_deferral *deferral,
                                      const struct llr_helper *helper, __u32 depth, __u64 now)
{
    if (llr_deferral_has_room(deferral, helper, depth))
        return true;
    if (deferral->is_flood)
        return false;
    deferral->has_paused |= now > helper->taken_at + helper->most_batch_ns;
    return deferral->has_paused && llr_deferral_has_room(deferral, helper, LLR_MAX_DEPTH);
}

/*
 * In a flood, a slow flow with standing passes at once, as soon as none of its packets is waiting.
 * A flow's count at most halves at a time, so one that is now slow has had all of those noted.
 */
LLR_INLINE bool llr_deferral_spares(const struct llr_deferral *deferral,
                                    const struct llr_helper *helper, struct llr_claim claim,
                                    __u64 now)
{
    if ((claim.rank != LLR_RANK_KNOWN && claim.rank != LLR_RANK_SPARSE) ||
        claim.packets > LLR_SLOW_PACKETS || now >= deferral->refused_at + LLR_FORGET_NS)
        return false;

    __u32 behind = (__u32)deferral->head - deferral->last_of_flow[claim.flow % LLR_DEFERRED_FLOWS];

    return llr_helper_has_finished(helper, llr_since(behind, deferral->head), deferral->cost_ns,
                                   now);
}

/*
 * Decides on a packet for the stack, while the queue has a helper. Short of a flood, one that finds
 * no room behind a lagging helper passes here: to overtake others is better than to be lost.
 */
LLR_INLINE enum llr_turn llr_deferral_decide(struct llr_deferral *deferral,
                                             const struct llr_helper *helper, const __u32 *steps,
                                             __u32 class, struct llr_claim claim, __u32 depth,
                                             __u64 now)
{
    __u32 bit = 1U << class;

    /* The load is back before the helper could be released. */
    if (!deferral->is_wanted && !llr_deferral_has_room(deferral, helper, depth)) {
        deferral->is_wanted = true;
        deferral->heavy_before = deferral->pending;
    }

    bool has_credit =
        !deferral->is_wanted || llr_shares_spend(&deferral->shares, steps, class, depth);

    deferral->heavy |= has_credit ? 0 : bit;
    if (!(llr_deferral_classes(deferral) & bit)) {
        if (deferral->pending & bit &&
            llr_helper_has_finished(helper, deferral->last[class], deferral->cost_ns, now))
            deferral->pending &= ~bit;
        if (!(deferral->pending & bit))
            return LLR_AT_ONCE;
    }
    if (!has_credit &&
        !llr_shares_exceed(&deferral->shares, steps, class,
                           llr_deferral_may_grow(deferral, helper, depth, now) ? LLR_ROOM
                                                                               : LLR_NO_ROOM,
                           llr_rank_overdraft(claim.rank, depth))) {
        if (!deferral->is_flood && deferral->has_paused && deferral->lagging)
            return LLR_AT_ONCE;
        deferral->refused_at = now;
        return LLR_REFUSED;
    }
    if (llr_deferral_spares(deferral, helper, claim, now))
        return LLR_AT_ONCE;
    /* The classes with credit have some room beyond the others'. */
    if (!llr_deferral_has_room(deferral, helper, LLR_MAX_DEPTH + depth))
        return LLR_AT_ONCE;
    deferral->last[class] = ++deferral->head;
    if (claim.packets && claim.packets <= 2 * LLR_SLOW_PACKETS)
        deferral->last_of_flow[claim.flow % LLR_DEFERRED_FLOWS] = deferral->head;
    deferral->pending |= bit;
    return LLR_DEFERRED;
}

/* Returns false if the helper is busy or unfit. */
LLR_INLINE bool llr_deferral_claim(struct llr_deferral *deferral, struct llr_helper *helper,
                                   __u32 number, __u64 now)
{
    __u64 until = *(const volatile __u64 *)&helper->claimed_until;

    if (now < until || now < helper->unfit_until ||
        __sync_val_compare_and_swap(&helper->claimed_until, until, now + LLR_CLAIM_NS) != until)
        return false;
    deferral->helper = number + 1;
    deferral->head = deferral->tail = llr_helper_taken(helper);
    deferral->busy_ns = helper->busy_ns;
    deferral->timed = helper->timed;
    deferral->is_wanted = true;
    helper->most_batch_ns = LLR_PAUSE_NS + 2ULL * LLR_HELPER_BATCH * deferral->cost_ns;
    llr_shares_fill(&deferral->shares);
    return true;
}

LLR_INLINE void llr_deferral_forget(struct llr_deferral *deferral)
{
    deferral->helper = deferral->heavy = deferral->heavy_before = deferral->pending = 0;
    deferral->pending_before = deferral->strained = deferral->lagging = 0;
    deferral->is_wanted = deferral->is_flood = deferral->has_paused = false;
}

/* Due at a poll's first packet, before llr_queue_begin_poll(). */
LLR_INLINE void llr_deferral_begin_poll(struct llr_deferral *deferral,
                                        const struct llr_rx_queue *queue, __u64 now)
{
    if (!llr_queue_has_lapsed(queue, (__u64)deferral->for_stack * deferral->cost_ns, now))
        return;
    deferral->is_wanted = deferral->is_flood = false;
    deferral->heavy = deferral->heavy_before = deferral->for_stack = deferral->strained = 0;
    if (now >= queue->poll_ended + LLR_FORGET_NS)
        llr_deferral_forget(deferral);
}

/* Whether the stack takes over two thirds of a CPU that other tasks want too. */
LLR_INLINE bool llr_is_strain(__u64 busy_ns, __u64 elapsed, bool is_contended)
{
    return is_contended && 3 * busy_ns > 2 * elapsed;
}

/*
 * Due at the end of a window without a helper, and when a flood begins. Returns whether to claim
 * one. It is of no use if most packets take another path, and would only slow TCP.
 */
LLR_INLINE bool llr_deferral_is_needed(struct llr_deferral *deferral,
                                       const struct llr_rx_queue *queue, bool is_contended,
                                       __u64 now)
{
    const struct llr_window *window = &queue->window;
    bool is_flood = queue->load == LLR_FLOOD;
    bool helps = 2 * deferral->for_stack > window->offered - window->drained &&
                 (is_flood || 3 * window->bulk < window->offered);

    if (helps && llr_is_strain(window->busy_ns, now - window->began, is_contended))
        deferral->strained += deferral->strained < LLR_LASTING_WINDOWS;
    else
        deferral->strained = 0;
    deferral->for_stack = 0;
    deferral->cost_ns = queue->cost_ns;
    deferral->is_flood = is_flood;
    deferral->heavy = is_flood ? llr_shares_refused(&queue->shares) : 0;
    return helps && (is_flood || deferral->strained == LLR_LASTING_WINDOWS);
}

/* Due at the end of a window with a helper, which it releases when its time has come. */
LLR_INLINE void llr_deferral_review(struct llr_deferral *deferral, struct llr_helper *helper,
                                    struct llr_rx_queue *queue, __u32 depth, bool is_contended,
                                    __u64 now)
{
    __u64 elapsed = now - queue->window.began;
    __u64 busy_ns = helper->busy_ns - deferral->busy_ns, timed = helper->timed - deferral->timed;
    __u64 cost_ns = timed ? llr_min(busy_ns / timed, deferral->cost_ns) : deferral->cost_ns;
    __u64 needed_ns = deferral->for_stack * cost_ns;
    __u64 waiting = llr_since(llr_helper_taken(helper), deferral->head);

    /*
     * A helper that shares its CPU with a busy task lags in most windows, but not in all. In a
     * flood it gets four times as long, since what it drops meanwhile is mostly lost anyway.
     */
    if (waiting > LLR_NAPI_BUDGET && deferral->pending_before && 4 * busy_ns < 3 * elapsed)
        deferral->lagging += deferral->is_flood ? 2 : 8;
    else
        deferral->lagging = llr_since(2, deferral->lagging);
    if (deferral->lagging > 8 * LLR_LASTING_WINDOWS)
        helper->unfit_until = now + LLR_UNFIT_NS;

    deferral->is_flood = 4 * needed_ns > 5 * elapsed;
    if (deferral->is_flood) /* the ring is calm only thanks to the helper */
        llr_queue_note_flood(queue, now);
    deferral->has_paused &= waiting > depth;
    deferral->pending_before = deferral->pending;
    deferral->is_wanted = needed_ns > elapsed || llr_is_strain(needed_ns, elapsed, is_contended);
    deferral->heavy_before = deferral->is_wanted ? deferral->heavy : 0;
    deferral->heavy = deferral->for_stack = 0;
    deferral->busy_ns = helper->busy_ns;
    deferral->timed = helper->timed;
    helper->claimed_until = now + LLR_CLAIM_NS;

    if (now < helper->unfit_until ||
        (!deferral->is_wanted &&
         (!deferral->pending ||
          llr_helper_has_finished(helper, deferral->head, deferral->cost_ns, now)))) {
        helper->claimed_until = 0;
        llr_deferral_forget(deferral);
    }
}
