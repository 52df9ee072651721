/* The kernel's resolved neighbours, and the gateways that routes name, as adjacencies. */
#pragma once

#include "base/netlink.h"
#include "mirror/links.h"

struct neighbour;

struct neighbours {
    struct fib *fib;
    struct neighbour *all;
};

/* `present` is false for a deleted entry. Returns 0 or -ENOMEM. */
int neighbours_update(struct neighbours *neighbours, const struct link *link,
                      const struct neighbour_facts *facts, bool present);

/* A gateway's adjacency, which lasts until it is released, resolved or not. NULL: no memory. */
struct adjacency *neighbours_hold(struct neighbours *neighbours, const struct link *link,
                                  const struct llr_address *address);
void neighbours_release(struct neighbours *neighbours, struct adjacency *adjacency);

/*
 * The kernel sees none of our traffic, so it would never probe a neighbour again. This tells it of
 * each stale or unresolved one that was used since the last call, as one packet of its own would.
 */
void neighbours_refresh(struct neighbours *neighbours, struct netlink *rtnetlink);

/* Forgets them all. None may be held. */
void neighbours_clear(struct neighbours *neighbours);
