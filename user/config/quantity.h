/* Numbers, durations and rates, as the command line and the rules file spell them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/error.h"
#include "config/ruleset.h"

#define QUANTITY_TEXT_SIZE 32
#define PPM 1000000

/* Decimal, whatever zeros lead, or 0x or 0b. False if anything else, or out of bounds. */
bool number_parse(const char *text, uint64_t least, uint64_t most, uint64_t *number);

/* "N" or "FIRST-LAST", none above `most`. The ends may come back in the wrong order. */
bool range_parse(const char *text, uint16_t most, struct value_range *range);

/* These return 0 or -EINVAL. The message has cause and remedy; the caller adds the place. */
int count_parse(const char *text, unsigned least, unsigned most, unsigned *count,
                struct error *error);
int duration_parse(const char *text, uint64_t *ns, struct error *error);  /* "20us", "1.5 ms" */
int rate_parse(const char *text, struct rate *rate, struct error *error); /* "20kpps", "5mbit" */
int link_rate_parse(const char *text, struct rate *rate, struct error *error); /* also "100M" */
int share_parse(const char *text, uint32_t *ppm, struct error *error); /* "0.3", "30%"; not 1 */

/* Exact, in the largest unit that leaves a whole number. They return `out`. */
char *duration_format(char out[QUANTITY_TEXT_SIZE], uint64_t ns);
char *rate_format(char out[QUANTITY_TEXT_SIZE], struct rate rate);
