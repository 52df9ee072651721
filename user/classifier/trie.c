#include "classifier/trie.h"

#include <errno.h>
#include <string.h>
#include <zlib.h>

#include "base/macros.h"

_Static_assert(LLR_TRIE_NODES <= LLR_TRIE_LEAF, "an index must fit beside the leaf flag");

/* The index of `item` in `items`. If it is new, it takes the next node's. Or -E2BIG. */
static int item_intern(struct trie_builder *builder, uint16_t slots[2 * LLR_TRIE_NODES],
                       void *items, const void *item, size_t size)
{
    size_t slot = crc32(0, item, size) % (2 * LLR_TRIE_NODES);

    for (; slots[slot]; slot = (slot + 1) % (2 * LLR_TRIE_NODES))
        if (memcmp((char *)items + slots[slot] * size, item, size) == 0)
            return slots[slot];
    if (builder->node_count == LLR_TRIE_NODES)
        return -E2BIG;
    memcpy((char *)items + builder->node_count * size, item, size);
    slots[slot] = builder->node_count++;
    return slots[slot];
}

/* The cell that leads to the leaf with these rules, or -E2BIG. */
static int leaf_build(struct trie_builder *builder, const struct llr_rule_set *matched)
{
    struct llr_tables *tables = builder->tables;
    struct llr_rule_set rules;

    for (unsigned i = 0; i < LLR_RULE_SET_WORDS; i++)
        rules.words[i] = matched->words[i] ^ builder->inverted.words[i];

    int index = item_intern(builder, builder->leaves, tables->sets, &rules, sizeof(rules));

    if (index < 0)
        return index;
    if (!tables->nodes[index][0])
        for (size_t byte = 0; byte < ARRAY_SIZE(tables->nodes[0]); byte++)
            tables->nodes[index][byte] = index | LLR_TRIE_LEAF;
    return index | LLR_TRIE_LEAF;
}

void trie_builder_init(struct trie_builder *builder, struct llr_tables *tables)
{
    *builder = (struct trie_builder){.tables = tables, .node_count = 1};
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
        int cell;

        if (open)
            cell = node_build(builder, patterns, open, depth + 1, &matched);
        else if (memcmp(&matched, so_far, sizeof(matched)) != 0)
            cell = leaf_build(builder, &matched);
        else
            cell = unchanged = unchanged < 0 ? leaf_build(builder, so_far) : unchanged;
        if (cell < 0)
            return cell;
        cells[byte] = cell;
    }
    return item_intern(builder, builder->branches, builder->tables->nodes, cells, sizeof(cells));
}

int trie_build(struct trie_builder *builder, struct pattern *patterns, size_t count,
               const struct llr_rule_set *always, const struct llr_rule_set *inverted)
{
    builder->inverted = *inverted;
    return node_build(builder, patterns, count, 0, always);
}
