/* The kernel's nexthop objects and groups (`ip nexthop`), by id. */
#pragma once

#include "mirror/facts.h"

struct nexthops {
    void *by_id;
};

const struct nexthop_facts *nexthops_find(const struct nexthops *nexthops, uint32_t id);

/* Adds or replaces. Returns 0 or -ENOMEM. */
int nexthops_update(struct nexthops *nexthops, const struct nexthop_facts *facts);
void nexthops_remove(struct nexthops *nexthops, uint32_t id);
void nexthops_clear(struct nexthops *nexthops);

/* Fills in the hops of a path that names an object, and changes its kind if the object says so. */
void nexthops_expand(const struct nexthops *nexthops, struct path_facts *path);
