/*
 * Forwarding tables without a kernel, for tests and benchmarks. Interface n, from 1, is port n
 * with the MAC 02:00:00:00:n:01. Like the rest of the rig, it aborts if memory runs out.
 */
#pragma once

#include "tables/fib.h"

#define NETWORK_IFACES 4
#define NETWORK_GATEWAYS 64

struct network {
    struct fib *fib;
    struct route_table *tables[LLR_FAMILIES];
    struct iface ifaces[NETWORK_IFACES + 1]; /* may be edited while no worker runs */
    /* Gateway g is reached through interface 2 + g % 3, and has the MAC 02:00:00:01:00:g. */
    struct adjacency gateways[NETWORK_GATEWAYS];
    struct route *routes[NETWORK_GATEWAYS]; /* one through each, with the id ROUTE_ID_FIRST + g */
};

struct network *network_create(void);
void network_destroy(struct network *network);

/* Routes a prefix such as "10.0.2.0", 24 by a route id. */
void network_route(struct network *network, const char *prefix, unsigned length, uint16_t id);

void *rig_allocate(size_t count, size_t size);
