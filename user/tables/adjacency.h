/* Neighbours' MAC addresses, by interface and IP address. One writer, any number of readers. */
#pragma once

#include <stdint.h>
#include <string.h>

#include "base/atomic.h"
#include "llr/xdp.h"

/* Linux keeps 1,024 neighbours by default. Chains just grow longer past this many. */
#define ADJACENCY_BUCKET_BITS 16

struct adjacency {
    uint64_t mac; /* in its first six bytes, and never zero as a whole; 0: unresolved */
    bool used;    /* set by workers, cleared by the control thread */
    uint16_t iface;
    struct llr_address address;
    struct adjacency *next;
};

struct adjacency_table {
    struct adjacency *buckets[1 << ADJACENCY_BUCKET_BITS];
};

static inline uint64_t adjacency_pack_mac(const uint8_t mac[6])
{
    uint64_t packed = UINT64_MAX;

    memcpy(&packed, mac, 6);
    return packed;
}

static inline uint32_t adjacency_bucket(uint16_t iface, const struct llr_address *address)
{
    return llr_address_hash(address) >> (32 - ADJACENCY_BUCKET_BITS) ^ iface;
}

static inline struct adjacency *adjacency_find(const struct adjacency_table *table, uint16_t iface,
                                               const struct llr_address *address)
{
    struct adjacency *found = load_acquire(&table->buckets[adjacency_bucket(iface, address)]);

    while (found &&
           (found->iface != iface || memcmp(&found->address, address, sizeof(*address)) != 0))
        found = load_acquire(&found->next);
    return found;
}

/* The caller owns the entry, and frees it only after removing it and waiting for the readers. */
void adjacency_insert(struct adjacency_table *table, struct adjacency *adjacency);
void adjacency_remove(struct adjacency_table *table, const struct adjacency *adjacency);
