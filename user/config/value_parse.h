/* A rule's values, from the text that people write. */
#pragma once

#include "base/error.h"
#include "config/ruleset.h"

#define MAX_VALUES_PER_TEXT 254 /* the prefixes that a range of IPv6 addresses can take */

/*
 * Reads one item of any field but flex. Returns how many values it stands for, or -EINVAL; the
 * caller adds the place.
 */
int value_parse(enum rule_field field, const char *text,
                union rule_value values[MAX_VALUES_PER_TEXT], struct error *error);

/* The same for a whole TOS byte, which becomes a value of FIELD_DSCP. */
int value_parse_tos(const char *text, union rule_value *value, struct error *error);

/* Whether the text is digits grouped in threes by commas, or a range of such: "10,000-20,000". */
bool number_is_grouped(const char *text);

#define GROUPED_DIGITS_HINT \
    "a comma separates values, not thousands; write 10000, or put a space after the comma"
