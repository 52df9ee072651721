#include "steering/rss_sync.h"

#include <errno.h>
#include <string.h>

static bool queue_is_listed(unsigned queue, const unsigned *queues, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (queues[i] == queue)
            return true;
    return false;
}

/* Deals the reserved queues' entries out to the other queues in the table, or else to queue 0. */
static void table_exclude(struct rss_table *table, const unsigned *queues, unsigned count)
{
    struct rss_table others = {0};
    unsigned dealt = 0;

    for (uint32_t i = 0; i < table->size; i++)
        if (!queue_is_listed(table->queues[i], queues, count) &&
            !rss_uses(&others, table->queues[i]))
            others.queues[others.size++] = table->queues[i];
    for (uint32_t i = 0; i < table->size; i++)
        if (queue_is_listed(table->queues[i], queues, count))
            table->queues[i] = others.size ? others.queues[dealt++ % others.size] : 0;
}

/* The table as it would be without us. */
static const struct rss_table *original_find(const struct journal *journal, int ifindex,
                                             const struct rss_table *now)
{
    for (const struct change *change = NULL;
         (change = journal_next(journal, change, ifindex, CHANGE_RSS));)
        if (change->rss.after == rss_fingerprint(now) && change->rss.before.size == now->size)
            return &change->rss.before;
    return now;
}

static int rss_failure(const struct nic *nic, int result, struct error *error)
{
    char name[IF_NAMESIZE];

    return error_set(error, -result, "%s: cannot set the RSS table: %s; see `ethtool -x %s`",
                     nic_name(nic, name), strerror(-result), name);
}

static int table_replace(struct journal *journal, const struct nic *nic,
                         const struct rss_table *original, const struct rss_table *wanted,
                         struct error *error)
{
    struct change change = {.kind = CHANGE_RSS, .ifindex = nic->ifindex}, *recorded, *older;
    struct rss_table held;

    change.rss.before = *original;
    change.rss.after = rss_fingerprint(wanted);
    int result = journal_record(journal, &change, &recorded, error);
    if (result < 0)
        return result;
    result = rss_write(nic, wanted) ?: rss_read(nic, &held);
    if (result == 0 && rss_fingerprint(&held) != change.rss.after) {
        recorded->rss.after = rss_fingerprint(&held);
        result = -EPROTO;
    }
    if (result < 0)
        return rss_failure(nic, result, error);
    while ((older = journal_next(journal, recorded, nic->ifindex, CHANGE_RSS)))
        journal_forget(journal, older);
    return 0;
}

static int table_release(struct journal *journal, const struct nic *nic, struct error *error)
{
    struct change *change;
    int result = 0;

    while (result == 0 && (change = journal_next(journal, NULL, nic->ifindex, CHANGE_RSS)))
        result = journal_undo(journal, change);
    return result < 0 ? rss_failure(nic, result, error) : 0;
}

int rss_reserve(struct journal *journal, int ifindex, const unsigned *queues, unsigned count,
                struct error *error)
{
    struct nic nic = journal_nic(journal, ifindex);
    struct rss_table now;

    if (count == 0)
        return table_release(journal, &nic, error);
    int result = rss_read(&nic, &now);
    if (result < 0)
        return rss_failure(&nic, result, error);

    const struct rss_table *original = original_find(journal, ifindex, &now);
    struct rss_table wanted = *original;
    table_exclude(&wanted, queues, count);
    if (rss_fingerprint(&wanted) == rss_fingerprint(&now))
        return 0;
    if (rss_fingerprint(&wanted) == rss_fingerprint(original))
        return table_release(journal, &nic, error);
    return table_replace(journal, &nic, original, &wanted, error);
}
