/*
 * Our copy of the kernel's forwarding state, kept by applying rtnetlink messages (apply.h). It
 * opens no socket (feed.h does), so it is tested on messages alone.
 *
 * The kernel changes some routes without a message. Whatever may have done so makes the mirror
 * stale: the tables are withdrawn, packets take the kernel path, and a dump builds them anew.
 */
#pragma once

#include "base/clock.h"
#include "mirror/rib.h"
#include "mirror/ties.h"

/* For each family. Nodes take 84 bytes; an IPv4 /32 needs up to 2 and an IPv6 /48 up to 6. */
#define MIRROR_LIMITS ((struct rib_limits){.routes = 4000000, .lpm_nodes = 1 << 23})

/* The longest wait for a dump that may mend a table. */
#define MIRROR_RETRY_NS (10 * NS_PER_S)

#define MIRROR_LOADING "the routes are being loaded"

enum mirror_phase {
    MIRROR_STALE,
    MIRROR_DUMPING,
    MIRROR_REPLAYING, /* messages sent during the dump, which may already hold their effect */
    MIRROR_LIVE,
};

/* Why the kernel must forward a family. */
struct fallback {
    enum llr_reason reason;
    const char *cause;
};

struct mirror_family {
    struct rib *rib;
    unsigned rules;       /* enum rule_role, of all that exist */
    bool default_table;   /* has routes */
    bool overflowed;      /* past the limits, or out of memory */
    size_t kernel_routes; /* in the main table, counted only while it is overflowed */
    size_t most_kernel_routes;
    bool dump_may_lack;       /* the table changed under the dump in a way that hides routes */
    size_t dumped;            /* routes, in all tables */
    struct fallback fallback; /* without a cause if we may forward */
};

/* The IPv6 routes that have a lifetime. */
struct expiry {
    uint64_t read_at;       /* when to read them again */
    uint64_t lapsing_until; /* when every one that was about to expire will have */
    bool protocols[256];    /* that they came by */
};

struct mirror {
    struct fib *fib;
    struct rib_limits limits;
    struct local_observer observer;
    enum mirror_phase phase;
    uint64_t valid_until; /* when to dump again even if nothing happens */
    struct expiry expiry;
    bool locals_incomplete; /* the observer's owner could not take them all */
    bool nexthops_changed;
    bool forwards_ipv6;
    bool learns_path_mtus;
    bool may_follow_redirects;
    bool skips_notices;    /* of IPv6 routes that go with their link */
    bool has_multipath;    /* or had, since the last dump */
    bool uses_nic_hash;    /* to choose among hops */
    bool unsettled;        /* the tables may have changed since the last commit */
    struct ties ipv6_ties; /* kept from dump to dump */
    struct links links;
    struct neighbours neighbours;
    struct nexthops nexthops;
    struct multipath multipath;
    struct mirror_family families[LLR_FAMILIES];
};

/* It starts stale, and with a FIB of its own. */
struct mirror *mirror_create(struct rib_limits limits, struct local_observer observer);
void mirror_destroy(struct mirror *mirror);

/* Forgets all but the links. Apply a whole dump next, links first and routes last. */
void mirror_begin_dump(struct mirror *mirror);

/* Apply the messages that came during the dump next, then call mirror_end_replay(). */
void mirror_end_dump(struct mirror *mirror);
void mirror_end_replay(struct mirror *mirror);

/* At `expiry.read_at`: call this, then mirror_refresh_route() for those protocols' routes. */
void mirror_begin_refresh(struct mirror *mirror);

void mirror_invalidate(struct mirror *mirror);

/* Has the tables dumped again within that time. */
void mirror_dump_again_in(struct mirror *mirror, uint64_t ns);

/* Leaves a family to the kernel. `cause` is -ENOSPC if its table is past the limits. */
void mirror_overflow(struct mirror *mirror, unsigned index, int cause);

/* For such a family: the main table has gained or lost a route. It is dumped once it may fit. */
void mirror_count_route(struct mirror *mirror, unsigned index, int change);

/* The kernel may have removed routes without a message, which such a family cannot count. */
void mirror_note_flush(struct mirror *mirror);

/* Some route, in whatever table, has several hops. */
static inline void mirror_note_multipath(struct mirror *mirror)
{
    mirror->links.changed |= !mirror->has_multipath;
    mirror->has_multipath = true;
}

/* In the main table. */
static inline size_t mirror_route_count(const struct mirror *mirror, unsigned family)
{
    const struct rib *rib = mirror->families[family].rib;

    return rib ? rib->main_routes : 0;
}

/*
 * Ends a batch of messages: publishes interfaces and tables, or withdraws them, and frees what the
 * workers are done with. Reads the sysctls if links changed, or `links.changed` is set for that.
 * Returns whether it did, or a family's fallback changed. With no news it costs nothing.
 */
bool mirror_commit(struct mirror *mirror);
