#include "steering/steering.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "nic/features.h"
#include "nic/info.h"
#include "nic/settings.h"
#include "steering/filter_sync.h"
#include "steering/plan_report.h"
#include "steering/rss_sync.h"

struct steering {
    struct journal *journal;
    struct nic nic;
    const struct driver *driver;
    enum steer_mode mode;     /* as asked for; STEER_XDP too if the NIC is of no use */
    struct filter_plan *plan; /* in effect */
};

static int nic_check(const struct steering *steering, const struct nic_info *info,
                     struct error *error)
{
    struct features features;
    struct rss_table table;
    int result = features_read(&steering->nic, &features);

    if (result == 0 && !steering->driver->ignores_feature &&
        !((features.changeable | features.active) & features.ntuple))
        return error_set(error, EOPNOTSUPP, "%s has no ntuple filters", info->name);
    if (info->rx_queues < 2)
        return error_set(error, EOPNOTSUPP, "%s has a single RX queue; `ethtool -L` adds more",
                         info->name);
    if (result == 0)
        result = rss_read(&steering->nic, &table);
    if (result < 0)
        return error_set(error, -result, "%s: cannot read its features and RSS table: %s",
                         info->name, strerror(-result));
    return 0;
}

/* Works out the filters and, if there are any, turns the ntuple feature on. */
static int plan_prepare(struct steering *steering, struct filter_plan *plan,
                        const struct ruleset *ruleset, struct error *error)
{
    struct filter_table foreign;
    char name[IF_NAMESIZE];
    int result =
        filter_sync_read_foreign(steering->journal, steering->nic.ifindex, &foreign, error);

    if (result == 0 && steering->driver->needs_driver_picks && !foreign.driver_picks)
        result = error_set(error, EOPNOTSUPP, "%s: this kernel's %s driver takes no ntuple filters",
                           nic_name(&steering->nic, name), steering->driver->name);
    if (result == 0 && filter_plan_compile(plan, ruleset, steering->driver, &foreign) < 0)
        result = error_set(error, ENOMEM, "out of memory");
    filter_table_free(&foreign);
    if (result < 0)
        return result;
    if (plan->filter_count == 0)
        return steering->mode == STEER_NTUPLE ? plan_refuse(plan, &steering->nic, error) : 0;
    if (steering->driver->ignores_feature)
        return 0;
    return nic_enable_ntuple(steering->journal, steering->nic.ifindex, error);
}

/* A queue leaves the RSS table only if a filter feeds it. */
static int plan_install(struct steering *steering, struct filter_plan *plan, struct error *error)
{
    unsigned queues[LLR_MAX_CLASSES], count = 0;
    int result = filter_sync(steering->journal, steering->nic.ifindex, plan, error);

    if (result < 0)
        return result;
    for (unsigned class_index = 0; class_index < LLR_MAX_CLASSES; class_index++)
        if (filter_plan_steers(plan, class_index))
            queues[count++] = plan->queues.of_class[class_index];
    return rss_reserve(steering->journal, steering->nic.ifindex, queues, count, error);
}

static void nic_release(const struct steering *steering)
{
    journal_undo_kind(steering->journal, steering->nic.ifindex, CHANGE_FILTER);
    journal_undo_kind(steering->journal, steering->nic.ifindex, CHANGE_RSS);
    journal_undo_kind(steering->journal, steering->nic.ifindex, CHANGE_NTUPLE);
}

/* Puts the NIC back as it was found, and gives `why` as every rule's reason. */
static void steering_abandon(struct steering *steering, const struct error *why)
{
    nic_release(steering);
    steering->plan->excuse = *why;
    steering->plan->filter_count = 0;
    for (unsigned i = 0; i < steering->plan->rule_count; i++)
        steering->plan->rules[i].installed = 0;
}

static int steering_fall_back(struct steering *steering, const struct error *why)
{
    steering_abandon(steering, why);
    log_warning("classes share the NIC's queues: %s", why->text);
    return 0;
}

static void steering_roll_back(struct steering *steering, const struct error *why)
{
    struct error second;

    if (steering->plan->filter_count == 0)
        steering_abandon(steering, why);
    else if (plan_install(steering, steering->plan, &second) < 0)
        steering_fall_back(steering, &second);
}

static int manual_open(struct steering *steering, const struct ruleset *ruleset,
                       const struct nic_info *info, struct error *error)
{
    struct class_queues *queues = &steering->plan->queues;
    struct rss_table table;
    bool has_rss = rss_read(&steering->nic, &table) == 0;

    if (info->rx_queues < 2)
        return error_set(error, EINVAL,
                         "--steer manual: %s has a single RX queue; add more with `ethtool -L %s`",
                         info->name, info->name);
    for (unsigned i = ruleset->class_count; i-- > 1;) {
        queues->of_class[i] = class_queues_offer(queues, i);
        if (has_rss && queues->of_class[i] >= 0 && rss_uses(&table, queues->of_class[i]))
            log_warning("%s: queue %d is meant for %s, but RSS sends other packets there; take it "
                        "out with `ethtool -X %s`",
                        info->name, queues->of_class[i], ruleset->classes[i].name, info->name);
    }
    error_format(&steering->plan->excuse, "--steer manual leaves the filters to the operator");
    return 0;
}

/* The plan is made only to learn whether to turn ntuple on, and so to reset the NIC. */
static int ntuple_open(struct steering *steering, const struct ruleset *ruleset,
                       const struct nic_info *info, struct error *error)
{
    int result =
        nic_check(steering, info, error) ?: plan_prepare(steering, steering->plan, ruleset, error);

    if (result == 0) {
        steering->plan->filter_count = 0;
        error_format(&steering->plan->excuse, "the filters are not installed yet");
        return 0;
    }
    struct error why = *error;
    if (steering->mode == STEER_NTUPLE)
        return error_set(error, -result, "--steer ntuple: %s; --steer auto runs without", why.text);
    steering->mode = STEER_XDP;
    if (result != -EOPNOTSUPP)
        return steering_fall_back(steering, &why);
    steering_abandon(steering, &why);
    log_info("classes share the NIC's queues: %s", why.text);
    return 0;
}

int steering_open(struct journal *journal, int ifindex, const struct options *options,
                  const struct ruleset *ruleset, struct steering **steering, struct error *error)
{
    struct nic nic = journal_nic(journal, ifindex);
    struct class_queues queues;
    struct nic_info info;
    int result =
        nic_query(&nic, &info, error) ?: class_queues_init(&queues, options, ruleset, &info, error);

    if (result < 0)
        return result;
    struct steering *opened = malloc(sizeof(*opened));
    if (!opened)
        return error_set(error, ENOMEM, "out of memory");
    *opened = (struct steering){journal, nic, driver_find(info.driver), options->steer,
                                filter_plan_new(ruleset, &queues)};

    if (!opened->plan)
        result = error_set(error, ENOMEM, "out of memory");
    else if (opened->mode == STEER_XDP)
        error_format(&opened->plan->excuse, "--steer xdp leaves the NIC alone");
    else if (opened->mode == STEER_MANUAL)
        result = manual_open(opened, ruleset, &info, error);
    else
        result = ntuple_open(opened, ruleset, &info, error);
    if (result < 0) {
        steering_close(opened);
        return result;
    }
    *steering = opened;
    return 0;
}

int steering_apply(struct steering *steering, const struct ruleset *ruleset, struct error *error)
{
    struct filter_plan *plan = filter_plan_new(ruleset, &steering->plan->queues);
    bool uses_nic = steering->mode == STEER_AUTO || steering->mode == STEER_NTUPLE;
    int result = 0;

    if (!plan)
        return error_set(error, ENOMEM, "out of memory");
    if (uses_nic)
        result = plan_prepare(steering, plan, ruleset, error);
    else
        plan->excuse = steering->plan->excuse;
    if (uses_nic && result == 0)
        result = plan_install(steering, plan, error);
    if (steering->mode == STEER_NTUPLE && result == 0 && !filter_plan_steers_any(plan))
        result = plan_refuse(plan, &steering->nic, error);
    if (steering->mode == STEER_NTUPLE && result < 0) {
        free(plan);
        steering_roll_back(steering, error);
        return result;
    }
    free(steering->plan);
    steering->plan = plan;
    if (result < 0)
        return steering_fall_back(steering, error);
    if (uses_nic)
        plan_log(plan, &steering->nic);
    return 0;
}

int steering_verify(struct steering *steering, struct error *error)
{
    if (steering->plan->filter_count == 0)
        return 0;
    int result = plan_install(steering, steering->plan, error);
    if (steering->mode != STEER_NTUPLE)
        return result < 0 ? steering_fall_back(steering, error) : 0;
    if (result < 0)
        steering_roll_back(steering, error);
    else if (!filter_plan_steers_any(steering->plan))
        result = plan_refuse(steering->plan, &steering->nic, error);
    return result;
}

int steering_class_queue(const struct steering *steering, unsigned class_index)
{
    if (class_index >= LLR_MAX_CLASSES ||
        (steering->mode != STEER_MANUAL && !filter_plan_steers(steering->plan, class_index)))
        return -1;
    return steering->plan->queues.of_class[class_index];
}

const char *steering_mode_name(const struct steering *steering)
{
    if (steering->mode == STEER_MANUAL)
        return steer_mode_name(STEER_MANUAL);
    return steer_mode_name(filter_plan_steers_any(steering->plan) ? STEER_NTUPLE : STEER_XDP);
}

struct json_object *steering_report(const struct steering *steering)
{
    return plan_report(steering->plan);
}

void steering_close(struct steering *steering)
{
    if (!steering)
        return;
    nic_release(steering);
    free(steering->plan);
    free(steering);
}
