/* Builds the tries of struct llr_tables. Equal nodes are stored once. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "llr/rules.h"

#define TRIE_MAX_KEY 16 /* an IPv6 address */

/* A key matches if its bytes, ANDed with `mask`, equal `value`. */
struct pattern {
    uint8_t value[TRIE_MAX_KEY];
    uint8_t mask[TRIE_MAX_KEY];
    unsigned bit; /* of the rule that it belongs to */
};

/* Hash tables, at most half full, of what is in `tables`. They hold indices; 0 is a free slot. */
struct trie_builder {
    struct llr_tables *tables;
    unsigned node_count;
    struct llr_rule_set inverted;          /* in the leaves of the trie being built */
    uint16_t branches[2 * LLR_TRIE_NODES]; /* by their cells */
    uint16_t leaves[2 * LLR_TRIE_NODES];   /* by their rules */
};

static inline void rule_set_add(struct llr_rule_set *set, unsigned bit)
{
    set->words[bit / 64] |= UINT64_C(1) << bit % 64;
}

static inline bool rule_set_has(const struct llr_rule_set *set, unsigned bit)
{
    return set->words[bit / 64] >> bit % 64 & 1;
}

/* `tables` must be zeroed, and outlive the builder. */
void trie_builder_init(struct trie_builder *builder, struct llr_tables *tables);

/*
 * Adds a trie that leads each key to `always` plus the rules of the patterns that it matches.
 * Those in `inverted` are there if it does not match. Reorders `patterns`. Returns the root, which
 * is never 0, or -E2BIG.
 */
int trie_build(struct trie_builder *builder, struct pattern *patterns, size_t count,
               const struct llr_rule_set *always, const struct llr_rule_set *inverted);
