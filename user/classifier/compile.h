/* Turns a ruleset into the tables that the XDP program reads. Needs no kernel. */
#pragma once

#include <net/if.h>

#include "base/error.h"
#include "config/ruleset.h"
#include "llr/rules.h"

/* Which bit of a struct llr_rule_set stands for a rule: by falling class, then as in the file. */
unsigned rule_bit(const struct ruleset *ruleset, unsigned rule_index);

/* The rules that `iface` does not rule out for a packet that comes in under these names. */
struct llr_rule_set rules_at_arrival(const struct ruleset *ruleset,
                                     const char (*names)[IF_NAMESIZE], unsigned count);

/* Returns 0, -ENOMEM, or -E2BIG if the rules do not fit. The caller frees *tables. */
int tables_compile(const struct ruleset *ruleset, struct llr_tables **tables, struct error *error);
