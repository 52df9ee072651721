#include "steering/filter_plan.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "nic/note.h"
#include "steering/rule_parts.h"

struct planner {
    struct part_sink sink; /* first, so that it leads to the planner */
    struct fitting fitting;
    unsigned rule;
    int queue;
};

struct filter_plan *filter_plan_new(const struct ruleset *ruleset,
                                    const struct class_queues *queues)
{
    struct filter_plan *plan = calloc(1, sizeof(*plan));

    if (!plan)
        return NULL;
    plan->queues = *queues;
    for (unsigned i = 0; i < ruleset->class_count; i++)
        memcpy(plan->class_names[i], ruleset->classes[i].name, CLASS_NAME_SIZE);
    plan->rule_count = ruleset->rule_count;
    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        plan->rules[i].class_index = ruleset->rules[i].class_index;
        rule_format(plan->rules[i].text, RULE_TEXT_SIZE, &ruleset->rules[i]);
    }
    return plan;
}

static unsigned part_take(struct part_sink *sink, struct patterns *part)
{
    struct planner *planner = (struct planner *)sink;

    if (planner->queue < 0)
        return GAP_NO_QUEUE;
    for (unsigned i = 0; i < part->count; i++)
        part->items[i].queue = planner->queue;
    return fitting_add(&planner->fitting, part, planner->rule);
}

static void class_compile(struct planner *planner, struct filter_plan *plan,
                          const struct ruleset *ruleset, unsigned class_index)
{
    const struct driver *driver = planner->fitting.driver;
    unsigned count_before = planner->fitting.count;

    planner->queue = class_queues_offer(&plan->queues, class_index);
    for (enum pass pass = 0; pass < PASS_COUNT; pass++) {
        for (unsigned i = 0; i < ruleset->rule_count; i++) {
            const struct rule *rule = &ruleset->rules[i];

            if (rule->class_index != class_index)
                continue;
            planner->rule = i;
            plan->rules[i].notes |= rule_cut(rule, pass, driver, &planner->sink);
            plan->rules[i].unmatched_fields = rule_unmatched_fields(rule, driver);
        }
    }
    if (planner->fitting.count > count_before)
        plan->queues.of_class[class_index] = planner->queue;
}

int filter_plan_compile(struct filter_plan *plan, const struct ruleset *ruleset,
                        const struct driver *driver, const struct filter_table *foreign)
{
    struct planner *planner = malloc(sizeof(*planner));

    if (!planner)
        return -ENOMEM;
    planner->sink.take = part_take;
    fitting_start(&planner->fitting, driver, foreign);
    for (unsigned class_index = ruleset->class_count; class_index-- > 1;)
        class_compile(planner, plan, ruleset, class_index);
    plan->filter_count = fitting_expand(&planner->fitting, plan->filters);
    free(planner);
    return 0;
}

bool filter_plan_steers(const struct filter_plan *plan, unsigned class_index)
{
    for (unsigned i = 0; i < plan->rule_count; i++)
        if (plan->rules[i].class_index == class_index && plan->rules[i].installed)
            return true;
    return false;
}

bool filter_plan_steers_any(const struct filter_plan *plan)
{
    for (unsigned class_index = 0; class_index < LLR_MAX_CLASSES; class_index++)
        if (filter_plan_steers(plan, class_index))
            return true;
    return false;
}
