/* The values of `tcp-flags`, in nft's spellings. */
#pragma once

#include <stdio.h>

#include "config/ruleset.h"

#define TCP_FLAG_COUNT 8

/*
 * "syn" has that flag set, and "syn|ack" has either. "syn / syn|ack" and "& (syn|ack) == syn"
 * compare under a mask, and "== syn" compares all flags. Returns the number of values, or 0.
 */
int tcp_flags_parse(const char *text, union rule_value values[TCP_FLAG_COUNT]);

void tcp_flags_print(FILE *out, struct value_flex flags);
