/*
 * Who is served next: Fig. 2 of Beifuß et al., "Building a Low Latency Linux Software Router".
 *
 * A lane is a class's rings on all of the worker's queues, so budgets mean the same however many
 * ports there are. The lanes form one device, or under `rr` a device each. The scheduler sees no
 * ring: it only calls `scheduler_steps`.
 */
#pragma once

#include <stdint.h>

#include "base/macros.h"
#include "base/policy.h"
#include "llr/types.h"

struct device {
    unsigned lowest, highest; /* its lanes */
    unsigned lane;            /* where the next turn starts */
    unsigned spent;           /* of that lane's budget, by a turn that was cut short */
};

struct scheduler {
    struct device devices[LLR_MAX_CLASSES];
    unsigned device_count;
    unsigned device_budget;
    uint32_t budgets[LLR_MAX_CLASSES];
};

struct scheduler_steps {
    void (*turn_begin)(void *context);
    /* Takes up to `budget` packets from a lane, and returns how many. */
    unsigned (*serve)(void *context, unsigned lane, unsigned budget);
    /* Sends what the round has taken, highest class first: one system call for all of them. */
    void (*round_end)(void *context);
    void (*turn_end)(void *context);
};

unsigned policy_lanes(enum policy policy, unsigned classes);

/* A lane's ring budget under a policy; `prb` has the classes' own budgets. */
uint32_t policy_budget(enum policy policy, const uint32_t *prb, unsigned lane,
                       unsigned device_budget);

/* Lays out the devices. The caller sets the budgets, at any time; none may be 0. */
void scheduler_init(struct scheduler *scheduler, enum policy policy, unsigned classes);

/* Inline, with constant `steps`, so that no call is left on the packet's way. */
static ALWAYS_INLINE unsigned device_turn(const struct scheduler *scheduler, struct device *device,
                                          const struct scheduler_steps *steps, void *context)
{
    const unsigned lanes = device->highest - device->lowest + 1;
    unsigned left = scheduler->device_budget;
    unsigned lane = device->lane;
    unsigned spent = MIN(device->spent, scheduler->budgets[lane] - 1);
    unsigned found_empty = 0;
    bool cut_short = false;

    steps->turn_begin(context);
    while (left > 0) {
        unsigned budget = scheduler->budgets[lane] - spent;
        unsigned served = steps->serve(context, lane, MIN(budget, left));

        left -= served;
        if (left == 0 && served < budget) { /* cut short: the next turn resumes here */
            spent += served;
            cut_short = true;
            break;
        }
        spent = 0;

        found_empty = served ? 0 : found_empty + 1;
        if (found_empty == lanes) {
            lane = device->highest;
            break;
        }

        if (lane > device->lowest) {
            lane--;
        } else {
            steps->round_end(context);
            lane = device->highest;
        }
    }
    /* A device that is alone goes on with its round at once, and so saves a system call. */
    if (!cut_short || scheduler->device_count > 1)
        steps->round_end(context);
    steps->turn_end(context);

    device->lane = lane;
    device->spent = spent;
    return scheduler->device_budget - left;
}

/* Gives every device one turn. Returns the number of packets: 0 if every ring was empty. */
static ALWAYS_INLINE unsigned scheduler_pass(struct scheduler *scheduler,
                                             const struct scheduler_steps *steps, void *context)
{
    unsigned served = 0;

    for (unsigned i = 0; i < scheduler->device_count; i++)
        served += device_turn(scheduler, &scheduler->devices[i], steps, context);
    return served;
}
