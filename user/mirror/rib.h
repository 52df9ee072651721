/* One family's routes from the local and main tables, and the LPM table that follows them. */
#pragma once

#include "mirror/candidates.h"

struct rib_limits {
    size_t routes;
    uint32_t lpm_nodes;
};

/* Told when the host gains or loses an address, broadcast ones included. */
struct local_observer {
    void (*changed)(void *context, const struct llr_address *address, bool present);
    void *context;
};

struct rib {
    unsigned family;
    struct rib_limits limits;
    struct local_observer observer;
    void *prefixes;
    uint32_t prefixes_of_length[129];
    size_t main_routes;
    uint32_t routes_of_source[1 << SOURCE_HASH_BITS]; /* of those, by source_hash() */
    unsigned local_networks; /* local prefixes wider than one address, as for AnyIP */
    bool has_ties;           /* ever, since it was made */
    bool last_was_tied;      /* these two are struct edit's, for the latest message */
    bool last_was_known;
    struct paths paths;
};

struct rib *rib_create(unsigned family, struct links *links, struct neighbours *neighbours,
                       const struct nexthops *nexthops, struct multipath *multipath,
                       struct rib_limits limits, struct local_observer observer);

/* No worker may still be using its table. Takes NULL. */
void rib_destroy(struct rib *rib);

/*
 * Applies a message with its NLM_F_* flags. -ENOENT: the deleted route was not there.
 * After -ENOSPC or -ENOMEM the table is wrong.
 */
int rib_apply(struct rib *rib, const struct route_facts *route, unsigned flags, bool deleted);

/* Leaves the route's prefix to the kernel for as long as this rib lasts. */
int rib_distrust(struct rib *rib, const struct route_facts *route);

/* Whether the local table has a route for just this address. */
bool rib_has_address(const struct rib *rib, const struct llr_address *address);
