#include "nic/settings.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/policy.h"
#include "nic/features.h"
#include "nic/sysfs.h"

static int feature_error(const struct nic *nic, enum change_kind kind, int result,
                         struct error *error)
{
    char name[IF_NAMESIZE];

    return error_set(error, -result, "%s: cannot turn %s %s: %s; see `ethtool -k %s`",
                     nic_name(nic, name), change_name(kind), kind == CHANGE_NTUPLE ? "on" : "off",
                     result == -EOPNOTSUPP ? "the driver does not allow it" : strerror(-result),
                     name);
}

/* Those of the kind's features that are not as we need them. */
static uint64_t features_wrong(const struct features *features, enum change_kind kind)
{
    if (kind == CHANGE_MERGING) /* the kernel also forgets one that is asked for but not in use */
        return features->merging & features->changeable & (features->active | features->requested);
    return change_features(kind, features) &
           (kind == CHANGE_NTUPLE ? ~features->active : features->active);
}

static int features_switch(struct journal *journal, int ifindex, enum change_kind kind,
                           struct error *error)
{
    struct nic nic = journal_nic(journal, ifindex);
    struct change change = {.kind = kind, .ifindex = ifindex}, *recorded;
    struct features features;
    int result = features_read(&nic, &features);

    if (result < 0)
        return feature_error(&nic, kind, result, error);
    uint64_t wrong = features_wrong(&features, kind);
    if (!wrong)
        return 0;
    if (!(wrong & features.changeable))
        return feature_error(&nic, kind, -EOPNOTSUPP, error);

    change.features.mask = wrong & features.changeable;
    change.features.before = features.requested;
    result = journal_record(journal, &change, &recorded, error);
    if (result < 0)
        return result;
    result = features_request(&nic, change.features.mask, kind == CHANGE_NTUPLE ? UINT64_MAX : 0)
                 ?: features_read(&nic, &features);
    if (result == 0 && !features_wrong(&features, kind))
        return 0;
    journal_undo(journal, recorded);
    return feature_error(&nic, kind, result < 0 ? result : -EOPNOTSUPP, error);
}

int nic_show_vlan_tags(struct journal *journal, int ifindex, struct error *error)
{
    return features_switch(journal, ifindex, CHANGE_VLAN_STRIPPING, error);
}

int nic_stop_merging(struct journal *journal, int ifindex, struct error *error)
{
    return features_switch(journal, ifindex, CHANGE_MERGING, error);
}

int nic_enable_ntuple(struct journal *journal, int ifindex, struct error *error)
{
    return features_switch(journal, ifindex, CHANGE_NTUPLE, error);
}

static int knob_error(const struct nic *nic, enum change_kind kind, int result, struct error *error)
{
    char name[IF_NAMESIZE];

    if (result == -EXDEV)
        return error_set(error, EXDEV,
                         "%s: cannot set %s: /sys shows another network namespace; enter this one "
                         "with `ip netns exec`",
                         nic_name(nic, name), change_name(kind));
    return error_set(error, -result,
                     "%s: cannot set %s: %s; write %d to napi_defer_hard_irqs and %d to "
                     "gro_flush_timeout in /sys/class/net/%s before starting",
                     nic_name(nic, name), change_name(kind), strerror(-result), DEFER_HARD_IRQS,
                     GRO_FLUSH_TIMEOUT_NS, name);
}

static int knob_set(struct journal *journal, const struct nic *nic, int directory,
                    enum change_kind kind, int64_t value, struct error *error)
{
    struct change change = {.kind = kind, .ifindex = nic->ifindex, .knob.after = value}, *recorded;
    int result = sysfs_read_number(directory, change_name(kind), &change.knob.before);

    if (result < 0)
        return knob_error(nic, kind, result, error);
    if (change.knob.before != 0)
        return 0;
    result = journal_record(journal, &change, &recorded, error);
    if (result < 0)
        return result;
    result = sysfs_write_number(directory, change_name(kind), value);
    return result < 0 ? knob_error(nic, kind, result, error) : 0;
}

int nic_defer_interrupts(struct journal *journal, int ifindex, struct error *error)
{
    struct nic nic = journal_nic(journal, ifindex);
    int directory = sysfs_open_interface(&nic);

    if (directory < 0)
        return knob_error(&nic, CHANGE_DEFER_HARD_IRQS, directory, error);
    int result = knob_set(journal, &nic, directory, CHANGE_DEFER_HARD_IRQS, DEFER_HARD_IRQS, error)
                     ?: knob_set(journal, &nic, directory, CHANGE_GRO_FLUSH_TIMEOUT,
                                 GRO_FLUSH_TIMEOUT_NS, error);
    close(directory);
    if (result < 0)
        nic_restore_interrupts(journal, ifindex);
    return result;
}

void nic_restore_interrupts(struct journal *journal, int ifindex)
{
    journal_undo_kind(journal, ifindex, CHANGE_GRO_FLUSH_TIMEOUT);
    journal_undo_kind(journal, ifindex, CHANGE_DEFER_HARD_IRQS);
}
