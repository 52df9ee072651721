/* What a micro-benchmark prints: a JSON object of "figures", and "ratios" with their targets. */
#pragma once

#include <stddef.h>

struct result {
    struct json_object *figures, *ratios;
};

struct result result_create(void);
void result_add_figure(struct result *result, const char *name, double value);

/* `bound` is "at_least" or "at_most". */
void result_add_ratio(struct result *result, const char *what, double value, const char *bound,
                      double target);

/* Prints and frees it. */
void result_finish(struct result *result);

/* These leave their arguments in order. The second pairs the values of each round. */
double median_of(const double *values, size_t count);
double median_ratio(const double *numerators, const double *denominators, size_t count);
