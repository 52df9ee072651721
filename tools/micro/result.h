/* What a micro-benchmark prints: a JSON object that has a number for each figure's name. */
#pragma once

#include <stddef.h>

struct result {
    struct json_object *figures;
};

struct result result_create(void);
void result_add(struct result *result, const char *name, double value);

/* Prints and frees it. */
void result_finish(struct result *result);

/* These leave their arguments in order. The second pairs the values of each round. */
double median_of(const double *values, size_t count);
double median_ratio(const double *numerators, const double *denominators, size_t count);
