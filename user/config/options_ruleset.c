/* Where the command line and the rules file meet. */
#include <errno.h>
#include <string.h>

#include "base/log.h"
#include "base/macros.h"
#include "config/options.h"
#include "config/rules_file.h"

/* The paper's budgets. */
#define LOWEST_BUDGET 4
#define HIGHER_BUDGETS 60

static const char built_in[] = "classes:\n"
                               "  - name: be\n"
                               "  - name: rt\n"
                               "    match:\n"
                               "      - dscp: [EF, VOICE-ADMIT, CS5, CS6, CS7]\n";

/* The higher classes share theirs in proportion to their rank: 4,60, or 4,20,40, or 4,10,20,30. */
static uint32_t budget_default(const struct options *options, unsigned index, unsigned count)
{
    if (count == 1)
        return options->device_budget;
    return MAX(LOWEST_BUDGET, HIGHER_BUDGETS * index / (count * (count - 1) / 2));
}

/* Due before the defaults are filled in. */
static bool tuning_is_left_to_us(const struct options *options, const struct ruleset *ruleset)
{
    for (unsigned i = 0; i < ruleset->class_count; i++)
        if (ruleset->classes[i].budget || ruleset->classes[i].path)
            return false;
    return !options->prb_count && !options->path && options->policy == POLICY_LL_WFQ &&
           !options->latency_target_ns && !options->egress_rate_count;
}

static int budgets_settle(const struct options *options, const char *source,
                          struct ruleset *ruleset, struct error *error)
{
    unsigned count = ruleset->class_count;

    if (options->prb_count && options->prb_count != count)
        return error_set(
            error, EINVAL,
            "--prb gives %u budget%s, but %s has %u class%s; give one for each, lowest "
            "priority first, or leave --prb out",
            options->prb_count, options->prb_count == 1 ? "" : "s", source, count,
            count == 1 ? "" : "es");
    for (unsigned i = 0; i < count; i++) {
        if (options->prb_count)
            ruleset->classes[i].budget = options->prb[i];
        else if (!ruleset->classes[i].budget)
            ruleset->classes[i].budget = budget_default(options, i, count);
    }
    return 0;
}

static int class_queues_check(const struct options *options, const char *source,
                              const struct ruleset *ruleset, struct error *error)
{
    for (unsigned i = 0; i < options->class_queue_count; i++) {
        const char *name = options->class_queues[i].name;
        int index = ruleset_find_class(ruleset, name);

        if (index < 0)
            return error_set(error, EINVAL,
                             "--class-queue: %s has no class \"%s\"; name one that it has, such as "
                             "\"%s\"",
                             source, name, ruleset->classes[ruleset->class_count - 1].name);
        if (index == 0)
            return error_set(error, EINVAL,
                             "--class-queue: \"%s\" is the lowest class, which gets every queue "
                             "that is not reserved; name a higher one",
                             name);
    }
    return 0;
}

static int latency_target_check(const struct options *options, const char *source,
                                const struct ruleset *ruleset, struct error *error)
{
    if (!options->latency_target_ns || ruleset->class_count > 1)
        return 0;
    return error_set(error, EINVAL,
                     "--latency-target adapts the budgets of lower classes, but %s has only one "
                     "class; add the class to protect, or remove the option",
                     source);
}

/* What is allowed, but seldom meant. */
static void oddities_log(const struct options *options, const char *source,
                         const struct ruleset *ruleset)
{
    const struct traffic_class *lowest = ruleset->classes,
                               *highest = lowest + ruleset->class_count - 1;

    if (options->policy == POLICY_LL_WFQ && highest->path != PATH_XDP &&
        highest->budget < lowest->budget)
        log_warning(
            "%s reversed: %s, the lowest class, has %u and %s only %u, so under a flood %s "
            "waits longer and may lose packets; budgets run from the lowest priority up, as "
            "in --prb 4,60",
            options->prb_count ? "--prb looks" : "the budgets look", lowest->name, lowest->budget,
            highest->name, highest->budget, highest->name);
    for (unsigned i = 0; i < ruleset->rule_count; i++)
        if (ruleset->rules[i].names_ipv6_as_protocol)
            log_warning("%s:%u: \"proto: ipv6\" is protocol 41, IPv6 in a tunnel; write 41 for "
                        "that, or 'src: \"::/0\"' for all IPv6 packets",
                        source, ruleset->rules[i].line);
}

int options_load_ruleset(const struct options *options, struct ruleset **ruleset,
                         struct error *error)
{
    const char *source = options->rules_path ?: "the built-in ruleset";
    struct ruleset *result;
    int status = options->rules_path
                     ? ruleset_load(source, &result, error)
                     : ruleset_parse(source, built_in, strlen(built_in), &result, error);

    if (status)
        return status;
    result->tunes_itself = tuning_is_left_to_us(options, result);
    status = budgets_settle(options, source, result, error);
    status = status ?: class_queues_check(options, source, result, error);
    status = status ?: latency_target_check(options, source, result, error);
    for (unsigned i = 0; i < result->class_count; i++)
        result->classes[i].path = result->classes[i].path ?: options->path;
    if (status) {
        ruleset_free(result);
        return status;
    }
    oddities_log(options, source, result);
    *ruleset = result;
    return 0;
}
