/* Seeded rules for the classifier's benchmark, and traffic that makes them work hard. */
#pragma once

#include <stdbool.h>

#include "classifier_frames.h"
#include "config/ruleset.h"

/* The fields that every rule of a ruleset has. */
struct shape {
    const char *name;
    unsigned version; /* of IP */
    unsigned fields;  /* a bit for each enum rule_field */
};

enum traffic {
    TRAFFIC_MATCHING,  /* each frame matches a rule picked at random */
    TRAFFIC_NEAR_MISS, /* the same, but for the last bit that the rule looks at in one field */
    TRAFFIC_UNRELATED, /* random in every field, like a flood */
    TRAFFIC_ONE_FLOW,  /* always the same near miss, so that the tables stay in the L1 cache */
    TRAFFIC_COUNT,
};

/* Two classes, with values unrelated from rule to rule. Returns NULL if out of memory. */
struct ruleset *load_rules(const struct shape *shape, unsigned count);

void load_frames(const struct shape *shape, unsigned rule_count, enum traffic traffic,
                 struct micro_frame frames[MICRO_FRAMES]);
