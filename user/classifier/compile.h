/* Turns a ruleset into the tables that the XDP program reads. Needs no kernel. */
#pragma once

#include "base/error.h"
#include "config/ruleset.h"
#include "llr/rules.h"

/* Which bit of a struct llr_rule_set stands for a rule: the last rule has the first. */
static inline unsigned rule_bit(const struct ruleset *ruleset, unsigned rule_index)
{
    return ruleset->rule_count - 1 - rule_index;
}

/* Returns 0, -ENOMEM, or -E2BIG if the rules do not fit. The caller frees *tables. */
int tables_compile(const struct ruleset *ruleset, struct llr_tables **tables, struct error *error);
