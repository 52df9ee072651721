#include "datapath/scheduler.h"

unsigned policy_lanes(enum policy policy, unsigned classes)
{
    return policy == POLICY_SQ ? 1 : classes;
}

uint32_t policy_budget(enum policy policy, const uint32_t *prb, unsigned lane,
                       unsigned device_budget)
{
    switch (policy) {
    case POLICY_LL_WFQ:
        return prb[lane];
    case POLICY_LL_RR:
        return prb[0];
    default:
        return device_budget;
    }
}

void scheduler_init(struct scheduler *scheduler, enum policy policy, unsigned classes)
{
    unsigned lanes = policy_lanes(policy, classes);
    unsigned width = policy == POLICY_RR ? 1 : lanes; /* lanes in a device */

    *scheduler = (struct scheduler){0};
    for (unsigned above = lanes; above > 0; above -= width)
        scheduler->devices[scheduler->device_count++] =
            (struct device){.lowest = above - width, .highest = above - 1, .lane = above - 1};
}
