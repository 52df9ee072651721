/*
 * The IPv6 prefixes that have ever had several routes of one metric. A dump skips every route that
 * lies between two hops of a multipath route (fib6_dump_node()), so it may lack some of theirs.
 * It is a hashed set: now and then it claims another prefix too, which the kernel then forwards.
 */
#pragma once

#include "mirror/facts.h"

#define TIES_HASH_BITS 16 /* 8 kB; a hundred such prefixes claim 0.15 % of the others */

struct ties {
    uint8_t bits[(1 << TIES_HASH_BITS) / 8];
};

static inline unsigned ties_index(const struct route_facts *route)
{
    uint32_t hash = route->length;

    for (unsigned i = 0; i < 4; i++) /* 2^32 divided by the golden ratio */
        hash = (hash ^ ntohl(route->prefix.words[i])) * 0x9e3779b1U;
    return hash >> (32 - TIES_HASH_BITS);
}

static inline void ties_add(struct ties *ties, const struct route_facts *route)
{
    unsigned index = ties_index(route);

    ties->bits[index / 8] |= 1 << index % 8;
}

static inline bool ties_have(const struct ties *ties, const struct route_facts *route)
{
    unsigned index = ties_index(route);

    return ties->bits[index / 8] >> index % 8 & 1;
}
