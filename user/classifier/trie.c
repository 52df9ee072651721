#include "classifier/trie.h"

#include <errno.h>
#include <string.h>
#include <zlib.h>

#include "base/macros.h"

_Static_assert(LLR_RULE_SETS <= LLR_TRIE_NODES, "a pool's hash table must stay half empty");
_Static_assert(LLR_TRIE_NODES <= LLR_TRIE_LEAF, "an index must fit beside the leaf flag");

/* The index of `item`, which is added if it is new, or -E2BIG. */
static int pool_intern(struct pool *pool, const void *item)
{
    char *items = pool->items;
    size_t slot = crc32(0, item, pool->item_size) % ARRAY_SIZE(pool->slots);

    for (; pool->slots[slot]; slot = (slot + 1) % ARRAY_SIZE(pool->slots)) {
        int index = pool->slots[slot] - 1;

        if (memcmp(items + index * pool->item_size, item, pool->item_size) == 0)
            return index;
    }
    if (pool->count == pool->capacity)
        return -E2BIG;
    memcpy(items + pool->count * pool->item_size, item, pool->item_size);
    pool->slots[slot] = ++pool->count;
    return pool->count - 1;
}

void trie_builder_init(struct trie_builder *builder, struct llr_tables *tables)
{
    *builder = (struct trie_builder){
        .nodes = {tables->nodes, sizeof(tables->nodes[0]), LLR_TRIE_NODES, .count = 1},
        .sets = {tables->sets, sizeof(tables->sets[0]), LLR_RULE_SETS},
    };
}

static bool pattern_ends_at(const struct pattern *pattern, unsigned depth)
{
    for (unsigned i = depth + 1; i < TRIE_MAX_KEY; i++)
        if (pattern->mask[i])
            return false;
    return true;
}

/*
 * Follows one byte of the key. The patterns that it completes add their rules to `matched`.
 * Those that depend on later bytes are moved to the front, and counted.
 */
static size_t patterns_follow(struct pattern *patterns, size_t count, unsigned depth, uint8_t byte,
                              struct llr_rule_set *matched)
{
    size_t open = 0;

    for (size_t i = 0; i < count; i++) {
        if ((byte & patterns[i].mask[depth]) != patterns[i].value[depth] ||
            rule_set_has(matched, patterns[i].bit))
            continue;
        if (pattern_ends_at(&patterns[i], depth)) {
            rule_set_add(matched, patterns[i].bit);
        } else {
            struct pattern displaced = patterns[open];

            patterns[open++] = patterns[i];
            patterns[i] = displaced;
        }
    }
    return open;
}

/* Recurses once per byte of the key. */
static int node_build(struct trie_builder *builder, struct pattern *patterns, size_t count,
                      unsigned depth, const struct llr_rule_set *so_far)
{
    uint16_t cells[256];
    int unchanged = -1; /* the leaf for `so_far`, which is what most cells of a deep node hold */

    for (unsigned byte = 0; byte < ARRAY_SIZE(cells); byte++) {
        struct llr_rule_set matched = *so_far;
        size_t open = patterns_follow(patterns, count, depth, byte, &matched);
        int index;

        if (open)
            index = node_build(builder, patterns, open, depth + 1, &matched);
        else if (memcmp(&matched, so_far, sizeof(matched)) != 0)
            index = pool_intern(&builder->sets, &matched);
        else
            index = unchanged = unchanged < 0 ? pool_intern(&builder->sets, so_far) : unchanged;
        if (index < 0)
            return index;
        cells[byte] = open ? index : index | LLR_TRIE_LEAF;
    }
    return pool_intern(&builder->nodes, cells);
}

int trie_build(struct trie_builder *builder, struct pattern *patterns, size_t count,
               const struct llr_rule_set *always)
{
    return node_build(builder, patterns, count, 0, always);
}
