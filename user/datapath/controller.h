/*
 * Measures a worker's service time x and its highest class's load ρ, and turns --latency-target T
 * into budgets by the paper's bound: the lower classes together may take b ≤ T(1−ρ)/x.
 * The bound knows nothing of interrupts or jitter, so while the measured waits have too long a
 * tail, part of T is kept back as headroom.
 */
#pragma once

#include "base/clock.h"
#include "datapath/scheduler.h"

#define CONTROLLER_PERIOD_NS NS_PER_MS
/* The highest class counts as present this long after a packet: several of a call's 20 ms. */
#define CONTROLLER_HOLD_NS (200 * NS_PER_MS)

/* The tail is to end at 1.5 T, so a wait counts as late a little sooner. */
#define CONTROLLER_LATE_TENTHS 14
/* Above 4 T it is a stall, which no budget would have prevented. */
#define CONTROLLER_STALL_TARGETS 4

/* A worker's counts since it started. */
struct load_reading {
    uint64_t now;
    uint64_t busy_ns;
    uint64_t packets;
    uint64_t top_packets;
};

struct controller {
    struct load_reading last;
    double recent_busy_ns, recent_packets;
    double service_ns; /* x */
    double top_load;   /* ρ */
    uint64_t top_present_since, top_present_until;
    uint32_t waits, late_waits; /* of the highest class, in this period */
    bool stalled;
    double headroom; /* the share of T that is kept back */
};

static inline void controller_note_wait(struct controller *controller, uint64_t target_ns,
                                        uint64_t wait_ns)
{
    controller->waits++;
    controller->late_waits += 10 * wait_ns > CONTROLLER_LATE_TENTHS * target_ns;
    controller->stalled |= wait_ns > CONTROLLER_STALL_TARGETS * target_ns;
}

/*
 * The most of a device's budget that the lower classes may have beside a load of `top_load`. The
 * highest keeps the larger part, and enough for twice that load with a quarter of the rest to
 * spare. The paper's 4 of 64 is never too much.
 */
static inline double lower_classes_most_share(double top_load)
{
    return MAX(MIN(0.75 * (1 - 2 * top_load), 0.375), 0.0625);
}

/* Takes a reading, about once a period. */
void controller_observe(struct controller *controller, const struct load_reading *reading);

/* While it is absent the lower classes have full batches, so its first packet must be noticed. */
static inline bool controller_awaits_top(const struct controller *controller)
{
    return controller->last.now >= controller->top_present_until;
}

/* That packet has come. The budgets are due. */
void controller_notice_top(struct controller *controller, uint64_t now);

/*
 * Lowers or raises the budgets of all lanes but the highest, keeping their proportions. The
 * scheduler comes with its configured budgets. Returns false if even the least miss the target.
 */
bool controller_apply(const struct controller *controller, uint64_t target_ns, unsigned lanes,
                      struct scheduler *scheduler);
