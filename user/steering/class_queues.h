/* Which hardware queue is which class's. */
#pragma once

#include "config/options.h"
#include "nic/nic.h"

struct class_queues {
    int of_class[LLR_MAX_CLASSES]; /* -1: none yet; the first class never has one */
    unsigned queue_count;
};

/* Takes the queues that --class-queue names, and checks them against the NIC. */
int class_queues_init(struct class_queues *queues, const struct options *options,
                      const struct ruleset *ruleset, const struct nic_info *info,
                      struct error *error);

/*
 * The queue of the class, or else the last free one, or -1. The first free queue is never offered:
 * the first class needs one.
 */
int class_queues_offer(const struct class_queues *queues, unsigned class_index);
