/* The parts of the status that `status` and `top` word alike. */
#pragma once

#include <stdio.h>

#include "base/json.h"
#include "commands/table.h"

/* A line each for the latency target, a refused reload, and every thing left to the kernel. */
void summary_print_conditions(FILE *out, const struct json_object *status);

/* Two lines each for the floods under way, and for the `most` latest. */
void summary_print_floods(FILE *out, const struct json_object *status, size_t most);

/* A heading for summary_add_features(). */
#define FEATURES_HEADINGS(counter)                                             \
    {                                                                          \
        .headings = {"CLASS", "SETTING", counter, ""}, .left = 1 << 1 | 1 << 3 \
    }

/* Adds the cell for the counter `key` of the class at `index`. */
typedef void summary_counter(struct table *table, const void *context, size_t index,
                             const char *key);

/* Adds a row for each limit, max-delay and path: xdp in use. */
void summary_add_features(struct table *table, const struct json_object *status,
                          summary_counter *add_counter, const void *context);
