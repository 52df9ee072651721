/*
 * A class's `max-delay`. As in CoDel (RFC 8289), a burst is left alone, and a queue is bad once
 * even its shortest wait has stayed above the target for an interval. CoDel then raises its drop
 * rate with a square root, which would take seconds to catch a flood that does not slow down.
 * So here every packet that waited too long is marked or dropped, until the queue has recovered.
 * Where CoDel spares the last packet, this spares a reserve.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define DELAY_INTERVAL_TARGETS 20 /* CoDel's own ratio: 100 ms to 5 ms */
#define DELAY_DEAF_TARGETS 2      /* this late, the senders are evidently ignoring the marks */

enum delay_action {
    DELAY_PASS,
    DELAY_MARK, /* or drop, if the packet does not allow ECN */
    DELAY_DROP,
};

struct delay_control {
    uint64_t target_ns;   /* 0: off */
    uint64_t above_since; /* 0: the last packet was in time */
    uint64_t last_late;
    bool standing;
};

static inline enum delay_action delay_judge(struct delay_control *control, uint64_t now,
                                            uint64_t waited)
{
    uint64_t interval = DELAY_INTERVAL_TARGETS * control->target_ns;

    if (now - control->last_late > interval) {
        control->standing = false;
        control->above_since = 0;
    }
    if (waited <= control->target_ns) {
        control->above_since = 0;
        return DELAY_PASS;
    }

    control->last_late = now;
    if (!control->above_since)
        control->above_since = now;
    if (now - control->above_since >= interval)
        control->standing = true;

    if (!control->standing)
        return DELAY_PASS;
    return waited > DELAY_DEAF_TARGETS * control->target_ns ? DELAY_DROP : DELAY_MARK;
}

/*
 * As many packets as one ring has lately had served within the target. A queue no longer than that
 * makes no newcomer late, so a drop from it would only leave the worker idle.
 */
struct delay_reserve {
    uint64_t since;
    uint32_t served; /* since then */
    uint32_t packets;
};

static inline void delay_reserve_update(struct delay_reserve *reserve, uint64_t target_ns,
                                        uint64_t now, unsigned served)
{
    uint64_t elapsed = now - reserve->since;

    if (elapsed >= DELAY_INTERVAL_TARGETS * target_ns)
        *reserve = (struct delay_reserve){now, 0, reserve->served * target_ns / elapsed};
    reserve->served += served;
}
