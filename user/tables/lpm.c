#include "tables/lpm.h"

#include <arpa/inet.h>
#include <errno.h>
#include <string.h>

#include "base/pages.h"

#define ROOT_SIZE ((size_t)1 << LPM_ROOT_BITS)
#define SUMMARY_SIZE ((size_t)1 << LPM_SUMMARY_BITS)
#define BLOCK_SIZE (ROOT_SIZE / SUMMARY_SIZE)

struct assignment {
    const uint8_t *prefix;
    unsigned length;
    uint8_t owner_length;
    uint16_t value;
};

int lpm_init(struct lpm *lpm, uint32_t max_nodes)
{
    *lpm = (struct lpm){
        .summary = pages_map(SUMMARY_SIZE * sizeof(*lpm->summary), true),
        .root = pages_map(ROOT_SIZE * sizeof(*lpm->root), true),
        .first_nodes = pages_map(ROOT_SIZE * sizeof(*lpm->first_nodes), false),
        .nodes = pages_map(max_nodes * sizeof(*lpm->nodes), true),
        .root_lengths = pages_map(ROOT_SIZE, false),
        .node_lengths = pages_map(max_nodes * sizeof(*lpm->node_lengths), false),
        .next_unused = pages_map(max_nodes * sizeof(*lpm->next_unused), false),
        .nodes_touched = 1,
        .max_nodes = max_nodes,
    };
    if (lpm->summary && lpm->root && lpm->first_nodes && lpm->nodes && lpm->root_lengths &&
        lpm->node_lengths && lpm->next_unused)
        return 0;
    lpm_destroy(lpm);
    return -ENOMEM;
}

void lpm_destroy(struct lpm *lpm)
{
    pages_unmap(lpm->summary, SUMMARY_SIZE * sizeof(*lpm->summary));
    pages_unmap(lpm->root, ROOT_SIZE * sizeof(*lpm->root));
    pages_unmap(lpm->first_nodes, ROOT_SIZE * sizeof(*lpm->first_nodes));
    pages_unmap(lpm->nodes, lpm->max_nodes * sizeof(*lpm->nodes));
    pages_unmap(lpm->root_lengths, ROOT_SIZE);
    pages_unmap(lpm->node_lengths, lpm->max_nodes * sizeof(*lpm->node_lengths));
    pages_unmap(lpm->next_unused, lpm->max_nodes * sizeof(*lpm->next_unused));
    *lpm = (struct lpm){0};
}

/* A node that answers as the entry it replaces did, or 0. */
static uint32_t node_create(struct lpm *lpm, uint32_t value, uint8_t length)
{
    uint32_t node = lpm->free_nodes;

    if (node)
        lpm->free_nodes = lpm->next_unused[node];
    else if (lpm->nodes_touched < lpm->max_nodes)
        node = lpm->nodes_touched++;
    else
        return 0;

    for (unsigned i = 0; i < LPM_FANOUT; i++) {
        lpm->nodes[node][i] = value;
        lpm->node_lengths[node][i] = length;
    }
    return node;
}

/* Whether no prefix is left that is longer than the `depth` bits that lead to the node. */
static bool node_is_needless(const struct lpm *lpm, uint32_t node, unsigned depth)
{
    for (unsigned i = 0; i < LPM_FANOUT; i++)
        if (lpm->nodes[node][i] & LPM_CHILD || lpm->node_lengths[node][i] > depth)
            return false;
    return true;
}

/* How many of the entries that end at bit `end` the prefix spans, at most `all`. */
static uint32_t assignment_span(const struct assignment *assignment, unsigned end, uint32_t all)
{
    if (assignment->length >= end)
        return 1;
    return end - assignment->length >= LPM_ROOT_BITS ? all
                                                     : MIN(all, 1U << (end - assignment->length));
}

/* Applies the assignment to an entry that stands for `depth` bits, and to all below it. */
static int entry_assign(struct lpm *lpm, const struct assignment *assignment, uint32_t *entry,
                        uint8_t *length, unsigned depth)
{
    if (!(*entry & LPM_CHILD)) {
        if (assignment->length <= depth) {
            if (*length <= assignment->length) {
                *length = assignment->owner_length;
                store_release(entry, assignment->value);
            }
            return 0;
        }

        uint32_t created = node_create(lpm, *entry, *length);

        if (!created)
            return -ENOSPC;
        store_release(entry, LPM_CHILD | created);
    }

    uint32_t node = *entry & ~LPM_CHILD;
    uint32_t count = assignment_span(assignment, depth + LPM_STRIDE, LPM_FANOUT);
    uint32_t first = lpm_node_index(assignment->prefix, depth) & ~(count - 1);
    int result = 0;

    for (uint32_t i = first; i < first + count; i++)
        result = entry_assign(lpm, assignment, &lpm->nodes[node][i], &lpm->node_lengths[node][i],
                              depth + LPM_STRIDE);

    if (node_is_needless(lpm, node, depth)) {
        *length = lpm->node_lengths[node][0];
        store_release(entry, lpm->nodes[node][0]);
        lpm->next_unused[node] = lpm->retired_nodes;
        lpm->retired_nodes = node;
    }
    return result;
}

static void block_summarize(struct lpm *lpm, uint32_t block)
{
    const uint16_t *entries = &lpm->root[block * BLOCK_SIZE];
    bool uniform = memcmp(entries, entries + 1, (BLOCK_SIZE - 1) * sizeof(*entries)) == 0;

    store_release(&lpm->summary[block], uniform ? entries[0] : LPM_DEEP);
}

int lpm_assign(struct lpm *lpm, const void *prefix, unsigned length, unsigned owner_length,
               uint16_t value)
{
    const struct assignment assignment = {prefix, length, owner_length, value};
    uint32_t count = assignment_span(&assignment, LPM_ROOT_BITS, ROOT_SIZE);
    uint32_t first = lpm_root_index(prefix) & ~(count - 1);
    int result = 0;

    for (uint32_t i = first; i < first + count; i++) {
        bool deep = lpm->root[i] == LPM_DEEP;
        uint32_t entry = deep ? lpm->first_nodes[i] : lpm->root[i];

        result = entry_assign(lpm, &assignment, &entry, &lpm->root_lengths[i], LPM_ROOT_BITS);
        if (entry & LPM_CHILD)
            store_release(&lpm->first_nodes[i], entry);
        store_release(&lpm->root[i], entry & LPM_CHILD ? LPM_DEEP : entry);
    }
    for (uint32_t block = first / BLOCK_SIZE; block * BLOCK_SIZE < first + count; block++)
        block_summarize(lpm, block);
    return result;
}

void lpm_reclaim(struct lpm *lpm)
{
    while (lpm->retired_nodes) {
        uint32_t node = lpm->retired_nodes;

        lpm->retired_nodes = lpm->next_unused[node];
        lpm->next_unused[node] = lpm->free_nodes;
        lpm->free_nodes = node;
    }
}

/* Lists, without a branch, the addresses that the summary leaves open, so their misses overlap. */
void lpm_lookup_ipv4_batch(const struct lpm *lpm, const uint32_t *addresses, uint16_t *values,
                           unsigned count)
{
    const uint16_t *summary = lpm->summary;
    uint8_t open[LPM_MAX_BATCH + 1];
    unsigned open_count = 0;

    for (unsigned i = 0; i < count; i++) {
        values[i] = load_acquire(&summary[addresses[i] >> (32 - LPM_SUMMARY_BITS)]);
        open[open_count] = i;
        open_count += values[i] == LPM_DEEP;
    }
    for (unsigned i = 0; i < open_count; i++)
        lpm_prefetch_ipv4(lpm, addresses[open[i]]);
    for (unsigned i = 0; i < open_count; i++) {
        uint32_t address = htonl(addresses[open[i]]);

        values[open[i]] = lpm_lookup(lpm, &address);
    }
}
