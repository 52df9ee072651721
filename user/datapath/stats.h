/* One worker's counters. Only it writes them, and they outlive it. */
#pragma once

#include "base/atomic.h"
#include "datapath/drops.h"
#include "datapath/histogram.h"
#include "llr/types.h"

struct class_stats {
    uint64_t forwarded; /* counted when the device gives the frame back */
    uint64_t punted;
    uint64_t ecn_marked;
    uint64_t capture_lost;
    uint64_t drops[DROP_REASON_COUNT];
    struct histogram wait; /* from XDP to the worker, sampled */
};

enum egress_fault {
    EGRESS_FAULT_STALL,
    EGRESS_FAULT_STALE_COMPLETION,
    EGRESS_FAULT_COUNT,
};

struct worker_stats {
    uint64_t wakeups;
    uint64_t packets;
    uint64_t busy_ns;                  /* spent on those packets: neither spinning nor asleep */
    uint32_t service_ns;               /* recent time per packet */
    uint32_t top_load_ppm;             /* recent share of the time taken by the highest class */
    uint32_t budgets[LLR_MAX_CLASSES]; /* in effect */
    bool target_missed;                /* even budgets of 1 cannot meet --latency-target */
    uint64_t egress_faults[EGRESS_FAULT_COUNT];
    struct class_stats classes[LLR_MAX_CLASSES];
} __attribute__((aligned(LLR_CACHE_LINE)));

static inline void stats_drop(struct worker_stats *stats, unsigned class, enum drop_reason reason)
{
    counter_add(&stats->classes[class].drops[reason], 1);
}
