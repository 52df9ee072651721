/* The filters that a ruleset calls for on one NIC, and what became of each rule. */
#pragma once

#include "steering/class_queues.h"
#include "steering/fitting.h"

#define RULE_TEXT_SIZE 256

struct rule_outcome {
    unsigned class_index;
    char text[RULE_TEXT_SIZE];
    unsigned notes;            /* a set of enum note, from planning */
    unsigned unmatched_fields; /* with GAP_FIELD */

    /* Set each time the plan is installed. */
    unsigned installed; /* filters in the NIC */
    unsigned install_notes;
    int refusal; /* with GAP_REFUSED, the errno */
};

/* Holds no pointers. */
struct filter_plan {
    char class_names[LLR_MAX_CLASSES][CLASS_NAME_SIZE];
    struct class_queues queues;
    struct rule_outcome rules[LLR_MAX_RULES];
    unsigned rule_count;
    struct rule_filter filters[MAX_FILTERS];
    unsigned filter_count;
    struct error excuse; /* why no rule was even tried, or empty */
};

/* A plan without filters, for the caller to free(). NULL if memory ran out. */
struct filter_plan *filter_plan_new(const struct ruleset *ruleset,
                                    const struct class_queues *queues);

/*
 * Adds the filters, and a queue for each class that gets any. Higher classes have first call on the
 * table, then IPv4, then earlier rules. Touches no NIC. Fails only for lack of memory.
 */
int filter_plan_compile(struct filter_plan *plan, const struct ruleset *ruleset,
                        const struct driver *driver, const struct filter_table *foreign);

/* Whether the NIC holds a filter for the class. */
bool filter_plan_steers(const struct filter_plan *plan, unsigned class_index);
bool filter_plan_steers_any(const struct filter_plan *plan);
