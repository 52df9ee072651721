/* The classes and their rules, as read from a rules file. Plain data. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "llr/types.h"

#define CLASS_NAME_SIZE 64

/* At most one of the two is set; neither means no limit. */
struct rate {
    uint64_t packets_per_s;
    uint64_t bits_per_s;
};

struct traffic_class {
    char name[CLASS_NAME_SIZE];
    uint32_t budget;
};

/* Classes run from the lowest priority to the highest. */
struct ruleset {
    struct traffic_class classes[LLR_MAX_CLASSES];
    unsigned class_count;
};

void ruleset_free(struct ruleset *ruleset);
