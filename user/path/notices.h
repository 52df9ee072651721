/* Sentences that hold at present, for `status`; the log gets each when it comes and when it goes.
 */
#pragma once

#include <stdbool.h>

#include "base/error.h"

#define MAX_NOTICES 32 /* a screenful; any more go unlisted */

struct notices {
    struct error each[MAX_NOTICES];
    unsigned count;
};

/* One that is there already is left out. */
void notices_add(struct notices *notices, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Logs the differences, after "`heading`: " or "no longer `heading`: ". Returns how many. */
unsigned notices_replace(struct notices *notices, const struct notices *now, const char *heading,
                         bool warn);
