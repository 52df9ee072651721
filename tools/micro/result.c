#include "result.h"

#include <json-c/json.h>
#include <stdio.h>
#include <stdlib.h>

struct result result_create(void)
{
    json_c_set_serialization_double_format("%.6g", JSON_C_OPTION_GLOBAL);
    return (struct result){json_object_new_object()};
}

void result_add(struct result *result, const char *name, double value)
{
    json_object_object_add(result->figures, name, json_object_new_double(value));
}

void result_finish(struct result *result)
{
    puts(json_object_to_json_string_ext(result->figures,
                                        JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED));
    json_object_put(result->figures);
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
