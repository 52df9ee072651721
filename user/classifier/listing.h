/*
 * The map llr_rules, which is for people: `bpftool map dump name llr_rules`.
 * The program reads the compiled tables, in which no rule can be recognised.
 */
#pragma once

#include "config/ruleset.h"

/*
 * Creates a read-only map with one entry per rule, in the file's order, and a last one for the
 * first class. Its BTF has a member for each field in use. Returns its descriptor or -errno.
 */
int listing_create(const struct ruleset *ruleset);
