/*
 * The prefixes and next hops of multipath routes. Which hop a flow takes depends on the kernel's
 * version, its secret seed and the NIC's hash. So the XDP program leaves a packet to Linux if its
 * destination lies in such a prefix and the kernel would route it to such a hop.
 */
#pragma once

#include "mirror/facts.h"

/* Told when one comes or goes. Each returns false if it has no room for it. */
struct multipath_observer {
    bool (*hop_changed)(void *context, const struct llr_hop *hop, bool present);
    bool (*prefix_changed)(void *context, const struct llr_prefix *prefix, bool present);
    void *context;
};

/* Of a prefix. */
enum multipath_listing {
    MULTIPATH_NOT,
    MULTIPATH_LISTED,
    MULTIPATH_COVERED, /* for want of room, by one entry for all addresses */
};

struct multipath {
    struct multipath_observer observer; /* optional */
    void *hops;
    bool incomplete; /* some hops are missing, for want of room */
    size_t listed, covered;
};

/* A hop stays until it has been released as often as it was held. */
void multipath_hold(struct multipath *multipath, const struct hop_facts *hop);
void multipath_release(struct multipath *multipath, const struct hop_facts *hop);

/* Says whether a prefix has such a route. `listing` is the prefix's own, and starts as 0. */
void multipath_set_prefix(struct multipath *multipath, const struct llr_address *address,
                          unsigned length, bool has_route, uint8_t *listing);
