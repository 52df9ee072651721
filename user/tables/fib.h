/*
 * All that a worker reads to forward a packet. It knows nothing of netlink.
 *
 * The control thread is the only writer. Routes and interfaces never change in place: it
 * publishes a new one and retires the old.
 */
#pragma once

#include "tables/adjacency.h"
#include "tables/lpm.h"

enum route_kind {
    ROUTE_FORWARD,
    ROUTE_KERNEL, /* the kernel can deliver it and we cannot */
    ROUTE_LOCAL,
    ROUTE_REJECT, /* no route, unreachable or prohibit: an ICMP error is due */
    ROUTE_BLACKHOLE,
    ROUTE_TOO_WIDE, /* for the mirror: the kernel's, with more hops than it keeps */
};

struct hop {
    struct adjacency *gateway; /* NULL: the destination is on the link */
    uint16_t iface;
};

struct route {
    uint16_t kind;
    uint16_t hop_count;
    uint32_t mtu; /* UINT32_MAX if the route has none of its own */
    struct hop hops[];
};

/* Shared routes without hops, by kind. */
const struct route *route_of_kind(enum route_kind kind);

enum source_check {
    SOURCE_ANY,
    SOURCE_NOT_LOCAL,
    SOURCE_LOOSE,  /* rp_filter 2 */
    SOURCE_STRICT, /* rp_filter 1 */
};

/* An interface as IP sees it: a port, or a VLAN on one. */
struct iface {
    uint8_t mac[6];
    uint16_t vlan;              /* 0: none */
    uint16_t mtu[LLR_FAMILIES]; /* 0 while we cannot send on it */
    uint16_t port;              /* the id of the interface that carries it */
    uint8_t source_check;       /* for IPv4 that arrives here */
    bool sends_redirects;       /* for IPv4 that leaves the way it came */
    int ifindex;
};

#define ROUTE_ID_DEFAULT 0 /* what the LPM gives an address in no prefix */
#define ROUTE_ID_KERNEL 1
#define ROUTE_ID_FIRST 2
#define ROUTE_ID_LIMIT LPM_DEEP

struct route_table {
    struct lpm lpm;
    const struct route *routes[ROUTE_ID_LIMIT]; /* by the LPM's value; never NULL once given out */
};

struct fib {
    /* NULL while the family is the kernel's to forward. */
    const struct route_table *tables[LLR_FAMILIES];
    /* Changes before anything is freed, so that a worker can keep look-ups made in advance. */
    uint64_t version;
    const struct iface *ifaces[LLR_MAX_IFACES];
    struct adjacency_table adjacencies;
    void *retired[1024];
    unsigned retired_count;
};

struct fib *fib_create(void);

/* Whatever the tables point to stays the caller's, and no worker may be running. */
void fib_destroy(struct fib *fib);

/* Frees a block from malloc(), which is no longer published, once no worker can be using it. */
void fib_retire(struct fib *fib, const void *block);

/* Makes the workers forget earlier look-ups, waits for them, and frees what was retired. */
void fib_settle(struct fib *fib);

struct route_table *route_table_create(uint32_t max_nodes);
void route_table_destroy(struct route_table *table);

static inline const struct route *fib_lookup(const struct fib *fib, unsigned family,
                                             const void *address)
{
    const struct route_table *table = load_acquire(&fib->tables[family]);

    if (unlikely(!table))
        return route_of_kind(ROUTE_KERNEL);
    return load_acquire(&table->routes[lpm_lookup(&table->lpm, address)]);
}
