/*
 * A model of NIC rings, the CPU that polls them and a helper CPU. It runs the very functions that
 * the XDP program does, or else leaves the rings first in, first out, as Linux has them. The same
 * seed gives both the same packets. Times are in nanoseconds.
 */
#pragma once

#include "llr/kernel_path.h"
#include "support/simulation/source.h"

#define SIMULATED_QUEUES 4
#define SIMULATED_SOURCES 3
#define SIMULATED_CLASSES 4
#define SIMULATED_KNOWN 3 /* no class, but the tally of all packets with LLR_RANK_KNOWN */

struct queue_model {
    unsigned size; /* 0: there is no such queue */
    struct source sources[SIMULATED_SOURCES];
    uint64_t moderation;  /* the least time between two interrupts, */
    bool holds_from_idle; /* or from the end of a poll, as gro_flush_timeout counts */
    unsigned budget;      /* 0: the usual */
    bool reports_one_less;
    bool has_no_poll; /* a TAP: its writer runs XDP */
};

struct model {
    struct queue_model queues[SIMULATED_QUEUES];
    uint64_t duration;
    uint64_t count_from;                 /* packets that arrive before it are in no tally */
    unsigned pass_ns, drop_ns;           /* what a packet costs */
    uint64_t cheaper_from;               /* from then on, if given, one that passes costs a tenth */
    unsigned weights[SIMULATED_CLASSES]; /* 0: 4, 60 and 60 */
    uint64_t stall, stall_period;        /* the CPU is taken away */
    unsigned stalls;                     /* so many times; 0: again and again */
    uint64_t move_period;                /* the polls move to another CPU */
    bool is_contended;
    bool has_helper;
    bool helper_is_busy; /* another task has its CPU for half of the time */
    unsigned flows;      /* that the packets with standing belong to; 0 stands for 1 */
    unsigned seed;
};

struct tally {
    uint64_t offered, delivered;
    uint64_t dropped; /* by us; the rest of the loss is the ring's */
    uint64_t deferred, reordered;
    uint64_t median_wait;
};

struct outcome {
    struct tally classes[SIMULATED_QUEUES][SIMULATED_CLASSES];
    struct tally queues[SIMULATED_QUEUES]; /* without the median */
    double idle_share;                     /* of the receiving CPU's time */
    uint64_t overloaded_at;                /* when a queue last was; 0: never */
};

struct outcome simulate_router(const struct model *model);
struct outcome simulate_linux(const struct model *model);

static inline double tally_loss(const struct tally *tally)
{
    return tally->offered ? 1 - (double)tally->delivered / (double)tally->offered : 0;
}
