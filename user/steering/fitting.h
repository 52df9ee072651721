/*
 * Fits patterns into a NIC's table. A mask that the NIC cannot have is made longer, and the
 * pattern becomes one filter for each value of the added bits.
 */
#pragma once

#include "nic/driver.h"
#include "nic/filter_table.h"
#include "steering/pattern.h"

#define MAX_MASK_GROUPS 16 /* more than the flow types that we use */

/* Filters that must all have the same mask. */
struct mask_group {
    uint32_t flow_type; /* 0 for a whole port */
    bool fixed;         /* by a filter of the operator's */
    struct filter_fields mask;
};

struct mask_groups {
    struct mask_group items[MAX_MASK_GROUPS];
    unsigned count;
};

struct rule_filter {
    struct filter filter;
    unsigned rule; /* an index into the ruleset */
};

struct fitting {
    const struct driver *driver;
    const struct filter_table *foreign; /* the operator's filters */
    unsigned room;                      /* at most MAX_FILTERS */
    struct mask_groups groups;
    struct rule_filter patterns[MAX_FILTERS];
    unsigned count;
};

void fitting_start(struct fitting *fitting, const struct driver *driver,
                   const struct filter_table *foreign);

/*
 * Takes all of a part, whose patterns have one flow type and one queue, and returns 0; or takes
 * none, and returns the GAP that says why. Filters for different queues never overlap, because not
 * every driver lets the lower location win.
 */
unsigned fitting_add(struct fitting *fitting, const struct patterns *part, unsigned rule);

/* Writes the filters, at most `room` of them, and returns their number. Some may be equal. */
unsigned fitting_expand(const struct fitting *fitting, struct rule_filter *filters);
