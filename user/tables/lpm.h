/*
 * Longest-prefix match from an address of either family to a 16-bit value.
 *
 * The first 24 bits index one flat table, as in DIR-24-8, so nearly every IPv4 look-up is one
 * read. Longer prefixes continue in a trie of four bits a level, whose nodes are one cache line.
 * The flat table is larger than a cache, so a small summary answers for the blocks of it that hold
 * one value throughout: on the Internet's table, most addresses.
 * One thread writes while any number look up; a look-up gives the old answer or the new one.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/atomic.h"
#include "base/macros.h"

#define LPM_SUMMARY_BITS 17 /* 256 kB */
#define LPM_ROOT_BITS 24
#define LPM_STRIDE 4
#define LPM_FANOUT (1 << LPM_STRIDE)
#define LPM_DEEP UINT16_MAX  /* in the root: the answer is in the trie. Values lie below it */
#define LPM_CHILD (1U << 31) /* in a node: the other bits number another node */

struct lpm {
    uint16_t *summary; /* LPM_DEEP: see the root, which is always complete */
    uint16_t *root;
    uint32_t *first_nodes; /* beside the root, valid where it says LPM_DEEP */
    uint32_t (*nodes)[LPM_FANOUT];

    /* The writer's own: for each entry, the length of the prefix that it came from. */
    uint8_t *root_lengths;
    uint8_t (*node_lengths)[LPM_FANOUT];
    uint32_t *next_unused; /* links the two lists below; node 0 ends them */
    uint32_t free_nodes;
    uint32_t retired_nodes;
    uint32_t nodes_touched;
    uint32_t max_nodes;
};

/* Every address starts out with the value 0. Memory is taken as it is needed. */
int lpm_init(struct lpm *lpm, uint32_t max_nodes);
void lpm_destroy(struct lpm *lpm);

/*
 * Gives `value` to those addresses of prefix/length that no longer prefix claims. To add or change
 * a prefix, `owner_length` is its length. To remove one, pass the length and value of the prefix
 * that covers it, or zeros. Returns -ENOSPC, with every answer unchanged, if nodes run out.
 */
int lpm_assign(struct lpm *lpm, const void *prefix, unsigned length, unsigned owner_length,
               uint16_t value);

/* Lets removed nodes be used again. No look-up begun before their removal may still be running. */
void lpm_reclaim(struct lpm *lpm);

#define LPM_MAX_BATCH 64 /* a poll of a driver, and twice the look-ahead of a worker */

/* `addresses` are IPv4, in host byte order. */
void lpm_lookup_ipv4_batch(const struct lpm *lpm, const uint32_t *addresses, uint16_t *values,
                           unsigned count);

static inline void lpm_prefetch_ipv4(const struct lpm *lpm, uint32_t address)
{
    __builtin_prefetch(&lpm->root[address >> (32 - LPM_ROOT_BITS)]);
}

static inline uint32_t lpm_root_index(const uint8_t *address)
{
    return (uint32_t)address[0] << 16 | address[1] << 8 | address[2];
}

static inline unsigned lpm_node_index(const uint8_t *address, unsigned depth)
{
    return address[depth / 8] >> (LPM_STRIDE - depth % 8) & (LPM_FANOUT - 1);
}

/* `address` is in network byte order, and as long as the table's prefixes may be. */
static inline uint16_t lpm_lookup(const struct lpm *lpm, const void *address)
{
    uint32_t index = lpm_root_index(address);
    uint32_t entry = load_acquire(&lpm->root[index]);

    if (likely(entry != LPM_DEEP))
        return entry;

    entry = load_acquire(&lpm->first_nodes[index]);
    for (unsigned depth = LPM_ROOT_BITS; entry & LPM_CHILD; depth += LPM_STRIDE)
        entry = load_acquire(&lpm->nodes[entry & ~LPM_CHILD][lpm_node_index(address, depth)]);
    return entry;
}
