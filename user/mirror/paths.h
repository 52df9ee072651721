/*
 * One family's distinct ways out. Routes that lead the same way share a path, whose id is what the
 * LPM holds, so a change to a nexthop object or a neighbour touches no prefix.
 */
#pragma once

#include "mirror/multipath.h"
#include "mirror/neighbours.h"
#include "mirror/nexthops.h"

struct path {
    const struct path_facts *facts; /* cut to path_facts_size() */
    const struct route *route;
    struct path_facts *choices; /* with its nexthop object's hops, if Linux has a choice; or NULL */
    uint32_t holders;
    uint16_t id;     /* ROUTE_ID_KERNEL once the ids have run out */
    bool may_branch; /* it has several hops, or names a group, which never becomes anything else */
    bool dead;       /* all its hops are, so the kernel looks further */
};

struct paths {
    struct links *links;
    struct neighbours *neighbours;
    const struct nexthops *nexthops;
    struct multipath *multipath;
    struct route_table *table;

    void *by_facts;
    struct path *by_id[ROUTE_ID_LIMIT];
    uint16_t default_id;
    /* Ids given up: the first `reusable` have waited for the workers, the others not yet. */
    uint16_t unused_ids[ROUTE_ID_LIMIT];
    unsigned reusable, unused;
    unsigned end_id;               /* starts at ROUTE_ID_FIRST */
    unsigned without_id, too_wide; /* paths */
};

/* Finds or makes the path, and holds it. NULL: no memory. */
struct path *paths_hold(struct paths *paths, const struct path_facts *facts);

/* No prefix may lead to the path any more once its last holder releases it. */
void paths_release(struct paths *paths, struct path *path);

/* Sends addresses in no prefix the way of `id`, or nowhere for ROUTE_ID_DEFAULT. */
void paths_set_default(struct paths *paths, uint16_t id);

/* Rebuilds the paths that name nexthop objects, after one has changed. */
void paths_follow_nexthops(struct paths *paths);
bool paths_name_nexthop(const struct paths *paths, uint32_t nexthop_id);

/* Whether some path has a hop of its own on the link. */
bool paths_name_link(const struct paths *paths, int ifindex);

/* Call after fib_settle(). */
void paths_reclaim(struct paths *paths);

bool path_facts_equal(const struct path_facts *a, const struct path_facts *b);
