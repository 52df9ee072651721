#include "result.h"

#include <json-c/json.h>
#include <stdio.h>
#include <stdlib.h>

struct result result_create(void)
{
    json_c_set_serialization_double_format("%.6g", JSON_C_OPTION_GLOBAL);
    return (struct result){json_object_new_object(), json_object_new_array()};
}

void result_add_figure(struct result *result, const char *name, double value)
{
    json_object_object_add(result->figures, name, json_object_new_double(value));
}

void result_add_ratio(struct result *result, const char *what, double value, const char *bound,
                      double target)
{
    struct json_object *ratio = json_object_new_object();

    json_object_object_add(ratio, "what", json_object_new_string(what));
    json_object_object_add(ratio, "value", json_object_new_double(value));
    json_object_object_add(ratio, bound, json_object_new_double(target));
    json_object_array_add(result->ratios, ratio);
}

void result_finish(struct result *result)
{
    struct json_object *whole = json_object_new_object();

    json_object_object_add(whole, "figures", result->figures);
    json_object_object_add(whole, "ratios", result->ratios);
    puts(json_object_to_json_string_ext(whole, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED));
    json_object_put(whole);
}

static int double_compare(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;

    return (a > b) - (a < b);
}

double median_ratio(const double *numerators, const double *denominators, size_t count)
{
    double *sorted = malloc(count * sizeof(*sorted));

    if (!sorted)
        abort();
    for (size_t i = 0; i < count; i++)
        sorted[i] = numerators[i] / (denominators ? denominators[i] : 1);
    qsort(sorted, count, sizeof(*sorted), double_compare);

    double median = sorted[count / 2];

    free(sorted);
    return median;
}

double median_of(const double *values, size_t count)
{
    return median_ratio(values, NULL, count);
}
