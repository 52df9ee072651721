/* What happened between two statuses of one daemon. */
#pragma once

#include <stdio.h>

#include "base/json.h"

struct interval {
    const struct json_object *before, *after;
};

/* Whether `after` is a later status of the same process. */
bool interval_is_valid(const struct interval *interval);

/* Prints the view of `top`. Class names are cut so that the tables fit `width` columns. */
void interval_print(const struct interval *interval, FILE *out, int width);
