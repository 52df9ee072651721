/* Turns a rule's lists and ranges into values with masks, which is all that a filter can hold. */
#pragma once

#include "config/ruleset.h"
#include "nic/filter.h"

/* Per NIC. All of mlx5's table; each filter costs a call to the NIC at every start and reload. */
#define MAX_FILTERS 1024

/* Filters whose masks may still be finer than the NIC's. A packet may match any of them. */
struct patterns {
    struct filter items[MAX_FILTERS];
    unsigned count;
    unsigned notes; /* with GAP_ROOM, there were too many and the items mean nothing */
};

/* One pattern, which takes every packet of the flow type. */
void patterns_start(struct patterns *patterns, uint32_t flow_type);

/*
 * Narrows the patterns to packets of this IP version whose `field` has one of the values; an empty
 * list narrows nothing. Not for FIELD_PORT and FIELD_FLEX. FIELD_DSCP is for IPv4 on igc, and
 * takes only packets without ECN, unless patterns_mark_ecn() is called too.
 */
void patterns_narrow(struct patterns *patterns, enum rule_field field,
                     const struct value_list *list, unsigned version);

/* Makes the patterns take the three other ECN values instead. */
void patterns_mark_ecn(struct patterns *patterns);
