#include "nic/change.h"

#include <errno.h>
#include <unistd.h>

#include "nic/filter_table.h"
#include "nic/sysfs.h"

static int undone(int result)
{
    return result < 0 ? result : 1;
}

uint64_t change_features(enum change_kind kind, const struct features *features)
{
    if (kind == CHANGE_NTUPLE)
        return features->ntuple;
    return kind == CHANGE_MERGING ? features->merging : features->vlan_stripping;
}

static int features_undo(const struct nic *nic, const struct change *change)
{
    struct features now;
    int result = features_read(nic, &now);

    if (result < 0)
        return result;
    uint64_t kind = change_features(change->kind, &now);
    uint64_t ours = (now.requested ^ change->features.before) & change->features.mask & kind;
    return ours ? undone(features_request(nic, ours, change->features.before)) : 0;
}

/* Switching ntuple off would flush the filters that the operator has added since. */
static int ntuple_undo(const struct nic *nic, const struct change *change)
{
    int filters = filter_table_count(nic);

    if (filters < 0 && filters != -EOPNOTSUPP)
        return filters;
    return filters > 0 ? 0 : features_undo(nic, change);
}

static int knob_undo(const struct nic *nic, const struct change *change)
{
    const char *file = change_name(change->kind);
    int directory = sysfs_open_interface(nic);
    int64_t now;

    if (directory < 0)
        return directory;
    int result = sysfs_read_number(directory, file, &now);
    if (result == 0 && now == change->knob.after)
        result = undone(sysfs_write_number(directory, file, change->knob.before));
    close(directory);
    return result;
}

static int rss_undo(const struct nic *nic, const struct change *change)
{
    struct rss_table now;
    int result = rss_read(nic, &now);

    if (result < 0)
        return result;
    if (now.size != change->rss.before.size)
        return 0;
    /* A reset may have brought the old table back, and left it marked as the operator's. */
    if (rss_fingerprint(&now) != change->rss.after &&
        rss_fingerprint(&now) != rss_fingerprint(&change->rss.before))
        return 0;
    result = rss_restore(nic, &change->rss.before);
    if (result == -EINVAL) /* queues that it names have been removed */
        result = rss_restore(nic, &(struct rss_table){.size = 0});
    return undone(result);
}

/* For a daemon that died between asking for a filter and learning where it went. */
static int filter_hunt(const struct nic *nic, const struct filter *filter)
{
    struct filter_table table;
    int result = filter_table_read(nic, &table);

    for (unsigned i = 0; result == 0 && i < table.count; i++)
        if (filter_equal(&table.slots[i].filter, filter))
            result = undone(filter_delete(nic, table.slots[i].location));
    filter_table_free(&table);
    return result;
}

static int filter_undo(const struct nic *nic, const struct change *change)
{
    const struct filter *ours = &change->filter.filter;
    struct filter now;

    if (change->filter.location == RX_CLS_LOC_ANY)
        return filter_hunt(nic, ours);
    int result = filter_read(nic, change->filter.location, &now);
    if (result < 0)
        return result == -ENOENT ? 0 : result;

    /* Until it has been read back, a filter may lack fields that the driver ignored. */
    bool resembles =
        now.flow_type == ours->flow_type && now.queue == ours->queue && filter_overlaps(&now, ours);
    if (change->filter.confirmed ? !filter_equal(&now, ours) : !resembles)
        return 0;
    return undone(filter_delete(nic, change->filter.location));
}

#define END_OF(member) (offsetof(struct change, member) + sizeof(((struct change *)NULL)->member))

static const struct {
    const char *name;
    size_t size;
    int (*undo)(const struct nic *nic, const struct change *change);
} kinds[CHANGE_KIND_END] = {
    [CHANGE_VLAN_STRIPPING] = {"VLAN tag stripping", END_OF(features), features_undo},
    [CHANGE_NTUPLE] = {"the ntuple feature", END_OF(features), ntuple_undo},
    [CHANGE_DEFER_HARD_IRQS] = {"napi_defer_hard_irqs", END_OF(knob), knob_undo},
    [CHANGE_GRO_FLUSH_TIMEOUT] = {"gro_flush_timeout", END_OF(knob), knob_undo},
    [CHANGE_RSS] = {"the RSS table", END_OF(rss), rss_undo},
    [CHANGE_FILTER] = {"an ntuple filter", END_OF(filter), filter_undo},
    [CHANGE_MERGING] = {"LRO and hardware GRO", END_OF(features), features_undo},
};

size_t change_size(uint32_t kind)
{
    return kind < CHANGE_KIND_END ? kinds[kind].size : 0;
}

const char *change_name(enum change_kind kind)
{
    return kinds[kind].name;
}

int change_undo(const struct nic *nic, const struct change *change)
{
    return kinds[change->kind].undo(nic, change);
}
