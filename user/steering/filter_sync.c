#include "steering/filter_sync.h"

#include <errno.h>
#include <string.h>

#include "nic/note.h"

#define KERNEL_ENOTSUPP 524 /* internal to the kernel, but mlx5 and others let it out */

struct sync {
    struct journal *journal;
    struct nic nic;
    struct filter_table foreign;
    uint32_t lowest_tried; /* locations are handed out downwards, as ethtool does */
    struct error *error;
};

static int nic_failure(const struct nic *nic, const char *action, int result, struct error *error)
{
    char name[IF_NAMESIZE];

    return error_set(error, -result, "%s: cannot %s: %s; %s", nic_name(nic, name), action,
                     strerror(-result),
                     result == -EAGAIN ? "bring the interface up" : "see the kernel's log");
}

static struct change *ours_next(const struct sync *sync, const struct change *previous)
{
    return journal_next(sync->journal, previous, sync->nic.ifindex, CHANGE_FILTER);
}

/* Takes a filter of ours out of the table. False if it is not there as we left it. */
static bool table_claim(struct filter_table *table, const struct change *ours)
{
    for (unsigned i = 0; i < table->count; i++) {
        if (table->slots[i].location == ours->filter.location &&
            filter_equal(&table->slots[i].filter, &ours->filter.filter)) {
            table->slots[i] = table->slots[--table->count];
            return true;
        }
    }
    return false;
}

static int sync_read_table(struct sync *sync)
{
    struct change *ours, *next;
    int result = 0;

    for (ours = ours_next(sync, NULL); ours && result == 0; ours = next) {
        next = ours_next(sync, ours);
        if (!ours->filter.confirmed) /* left by a failure */
            result = journal_undo(sync->journal, ours);
    }
    if (result == 0)
        result = filter_table_read(&sync->nic, &sync->foreign);
    if (result < 0)
        return nic_failure(&sync->nic, "read the ntuple filters", result, sync->error);
    for (ours = ours_next(sync, NULL); ours; ours = next) {
        next = ours_next(sync, ours);
        if (!table_claim(&sync->foreign, ours))
            journal_forget(sync->journal, ours);
    }
    sync->lowest_tried = sync->foreign.capacity;
    return 0;
}

int filter_sync_read_foreign(struct journal *journal, int ifindex, struct filter_table *foreign,
                             struct error *error)
{
    struct sync sync = {.journal = journal, .nic = journal_nic(journal, ifindex), .error = error};
    int result = sync_read_table(&sync);

    *foreign = sync.foreign;
    return result;
}

static bool plan_has(const struct filter_plan *plan, const struct filter *filter)
{
    for (unsigned i = 0; i < plan->filter_count; i++)
        if (filter_equal(&plan->filters[i].filter, filter))
            return true;
    return false;
}

static bool nic_has(const struct sync *sync, const struct filter *filter)
{
    for (const struct change *ours = NULL; (ours = ours_next(sync, ours));)
        if (filter_equal(&ours->filter.filter, filter))
            return true;
    for (unsigned i = 0; i < sync->foreign.count; i++)
        if (filter_equal(&sync->foreign.slots[i].filter, filter))
            return true;
    return false;
}

static bool location_taken(const struct sync *sync, uint32_t location)
{
    for (const struct change *ours = NULL; (ours = ours_next(sync, ours));)
        if (ours->filter.location == location)
            return true;
    for (unsigned i = 0; i < sync->foreign.count; i++)
        if (sync->foreign.slots[i].location == location)
            return true;
    return false;
}

/* Inserting at a location in use would replace the filter there. */
static int location_find(struct sync *sync, uint32_t *location)
{
    *location = RX_CLS_LOC_ANY;
    if (sync->foreign.driver_picks)
        return 0;
    while (sync->lowest_tried > 0 && location_taken(sync, sync->lowest_tried - 1))
        sync->lowest_tried--;
    *location = sync->lowest_tried - 1;
    return sync->lowest_tried > 0 ? 0 : -ENOSPC;
}

/* The driver's verdict on this filter, as opposed to a failure of the NIC. */
static bool result_is_refusal(int result)
{
    return result == -EINVAL || result == -EOPNOTSUPP || result == -KERNEL_ENOTSUPP ||
           result == -ENOSPC || result == -EEXIST || result == -EPROTONOSUPPORT;
}

static int refusal_note(struct rule_outcome *outcome, int result)
{
    outcome->install_notes |= result == -ENOSPC ? GAP_ROOM : GAP_REFUSED;
    if (result != -ENOSPC)
        outcome->refusal = result == -KERNEL_ENOTSUPP ? EOPNOTSUPP : -result;
    return 0;
}

/* Keeps the filter only if the driver holds exactly what it was given. */
static int filter_confirm(struct sync *sync, struct change *recorded, struct rule_outcome *outcome)
{
    struct filter held;
    int result = filter_read(&sync->nic, recorded->filter.location, &held);

    if (result < 0)
        return nic_failure(&sync->nic, "read an ntuple filter back", result, sync->error);
    bool exact = filter_equal(&held, &recorded->filter.filter);
    recorded->filter.filter = held;
    recorded->filter.confirmed = true;
    if (exact) {
        outcome->installed++;
        return 0;
    }
    outcome->install_notes |= GAP_ALTERED;
    result = journal_undo(sync->journal, recorded);
    return result < 0 ? nic_failure(&sync->nic, "remove an ntuple filter", result, sync->error) : 0;
}

static int filter_add(struct sync *sync, const struct filter *filter, struct rule_outcome *outcome)
{
    struct change change = {.kind = CHANGE_FILTER, .ifindex = sync->nic.ifindex}, *recorded;
    int result = location_find(sync, &change.filter.location);

    if (result < 0)
        return refusal_note(outcome, result);
    change.filter.filter = *filter;
    result = journal_record(sync->journal, &change, &recorded, sync->error);
    if (result < 0)
        return result;
    result = filter_insert(&sync->nic, filter, &recorded->filter.location);
    if (result == 0)
        return filter_confirm(sync, recorded, outcome);
    if (!result_is_refusal(result))
        return nic_failure(&sync->nic, "add an ntuple filter", result, sync->error);
    journal_forget(sync->journal, recorded);
    return refusal_note(outcome, result);
}

/* Before any is added: they may hold a shared mask, or the room. */
static int stale_remove(struct sync *sync, const struct filter_plan *plan)
{
    for (struct change *ours = ours_next(sync, NULL), *next; ours; ours = next) {
        next = ours_next(sync, ours);
        int result = plan_has(plan, &ours->filter.filter) ? 0 : journal_undo(sync->journal, ours);
        if (result < 0)
            return nic_failure(&sync->nic, "remove an ntuple filter", result, sync->error);
    }
    return 0;
}

static bool operator_feeds(const struct sync *sync, const struct filter_plan *plan, int queue)
{
    for (unsigned i = 0; i < sync->foreign.count && queue >= 0; i++) {
        const struct filter *filter = &sync->foreign.slots[i].filter;

        if (filter->queue == (uint32_t)queue && !plan_has(plan, filter))
            return true;
    }
    return false;
}

static int missing_add(struct sync *sync, struct filter_plan *plan)
{
    int result = 0;

    for (unsigned i = 0; i < plan->rule_count; i++) {
        struct rule_outcome *outcome = &plan->rules[i];
        int queue = plan->queues.of_class[outcome->class_index];

        outcome->installed = 0;
        outcome->install_notes = operator_feeds(sync, plan, queue) ? STRAY_OPERATOR : 0;
    }
    for (unsigned i = 0; i < plan->filter_count && result == 0; i++) {
        const struct rule_filter *wanted = &plan->filters[i];
        struct rule_outcome *outcome = &plan->rules[wanted->rule];

        if (nic_has(sync, &wanted->filter))
            outcome->installed++;
        else
            result = filter_add(sync, &wanted->filter, outcome);
    }
    return result;
}

int filter_sync(struct journal *journal, int ifindex, struct filter_plan *plan, struct error *error)
{
    struct sync sync = {.journal = journal, .nic = journal_nic(journal, ifindex), .error = error};
    int result = sync_read_table(&sync) ?: stale_remove(&sync, plan) ?: missing_add(&sync, plan);

    filter_table_free(&sync.foreign);
    return result ?: journal_save(journal, error);
}
