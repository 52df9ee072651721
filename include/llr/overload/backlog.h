/*
 * Overload control with RPS. Linux then hands each passed packet to the backlog of another CPU,
 * first in, first out, and drops it there if the backlog is full. The NIC's ring stays empty.
 *
 * A backlog that is about to overflow is the overload of the receive queues that fill it. They hold
 * it short until it next runs empty, and their classes share the room as shares.h says.
 */
#pragma once

#include "llr/flood/rank.h"
#include "llr/overload/queue.h"

#define LLR_BACKLOGS 64 /* one for each bit of a word. Further CPUs share them */
/* Two polls' worth, so that the backlog's CPU does not idle between two polls of the NIC. */
#define LLR_BACKLOG_DEPTH (2 * LLR_NAPI_BUDGET)
/* A flood that fills more backlogs than this fills them evenly, so the first few stand for all. */
#define LLR_BACKLOGS_COMPARED 4
/* A queue that sends under one part in this many of what a backlog serves is not its flood. */
#define LLR_FEEDER_DIVISOR 8

struct llr_backlog {
    __u64 address; /* of the CPU's softnet_data */
    __u64 full_at; /* when it was last seen to be full */
    __u32 waiting;
    __u32 served; /* ever */
};

struct llr_backlogs {
    __u64 full;  /* a bit for each that has been about to overflow, and has not emptied since */
    __u32 limit; /* net.core.netdev_max_backlog */
    struct llr_backlog each[LLR_BACKLOGS] __attribute__((aligned(LLR_CACHE_LINE)));
};

/* What a receive queue knows of the backlogs. */
struct llr_rps {
    __u64 cpus;       /* a bit for each backlog that it sends to. Written by the daemon */
    bool is_held;     /* one of them is full */
    bool is_feeder;   /* this queue sends much of what that one serves */
    bool has_refused; /* since it has been held */
    __u8 watched;     /* the backlog that it compares itself with */
    __u32 waiting;    /* in the longest of them */
    __u32 offered;    /* since `served_before` was read */
    __u32 served_before;
    struct llr_shares shares;
};

/* The lowest bit that is set. */
LLR_INLINE __u32 llr_first_backlog(__u64 bits)
{
    __u64 index = __builtin_popcountll((bits & -bits) - 1);

    asm("" : "+r"(index));
    return index % LLR_BACKLOGS;
}

/*
 * Due after each poll of a backlog. Linux limits only the packets that the CPU has not yet `taken`
 * for its next polls. Soon after a flood, the flood's return is not waited for that long.
 */
LLR_INLINE bool llr_backlog_is_full(struct llr_backlog *backlog, bool was_full, __u32 untaken,
                                    __u32 taken, __u32 limit, __u64 now)
{
    bool is_alert = now < backlog->full_at + LLR_MEMORY_NS;

    backlog->waiting = untaken + taken;
    if (was_full ? !backlog->waiting
                 : untaken < limit - limit / 8 &&
                       !(is_alert && backlog->waiting >= 3 * LLR_BACKLOG_DEPTH))
        return false;
    backlog->full_at = now;
    return true;
}

/* Due at the first packet of each poll, in a queue with RPS. */
LLR_INLINE void llr_rps_begin_poll(struct llr_rps *rps, const struct llr_backlogs *backlogs)
{
    __u64 full = backlogs->full & rps->cpus;

    if (!full) {
        rps->is_held = rps->has_refused = false;
        return;
    }

    __u32 first = llr_first_backlog(full), served = backlogs->each[first].served;
    bool is_due = rps->offered >= LLR_NAPI_BUDGET / 2;

    if (!rps->is_held) {
        rps->is_feeder = false;
        llr_shares_fill(&rps->shares);
    } else if (is_due && first == rps->watched) {
        rps->is_feeder = served - rps->served_before <= LLR_FEEDER_DIVISOR * rps->offered;
    }
    if (!rps->is_held || is_due) {
        rps->served_before = served;
        rps->watched = first;
        rps->offered = 0;
    }
    rps->is_held = true;
    rps->waiting = 0;
    for (int i = 0; i < LLR_BACKLOGS_COMPARED && full; i++, full &= full - 1)
        rps->waiting = llr_max(rps->waiting, backlogs->each[llr_first_backlog(full)].waiting);
}

/* Due while the queue is held, for each packet that goes to the stack. False: drop it. */
LLR_INLINE bool llr_rps_admit(struct llr_rps *rps, const __u32 *steps, __u32 class,
                              enum llr_rank rank)
{
    bool passes = !rps->is_feeder ||
                  llr_shares_spend(&rps->shares, steps, class, LLR_BACKLOG_DEPTH) ||
                  llr_shares_exceed(&rps->shares, steps, class,
                                    rps->waiting < LLR_BACKLOG_DEPTH ? LLR_ROOM : LLR_NO_ROOM,
                                    llr_rank_overdraft(rank, 2 * LLR_BACKLOG_DEPTH));

    rps->offered++;
    rps->waiting += passes;
    rps->has_refused |= !passes;
    return passes;
}
