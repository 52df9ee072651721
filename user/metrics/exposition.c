#include "metrics/exposition.h"

#include <inttypes.h>
#include <string.h>

#include "metrics/families.h"

/* Powers of two nanoseconds, 1 us to 134 ms. No bucket of the status straddles one. */
#define FIRST_BOUND (UINT64_C(1) << 10)
#define LAST_BOUND (UINT64_C(1) << 27)
#define NUMBER_SIZE 32

/* One family, and the label values on the way to the present sample. */
struct series {
    FILE *out;
    const struct metric_family *family;
    bool *has_heading; /* a family without a sample has none */
    const char *values[METRIC_MAX_LABELS];
    unsigned count;
};

static struct series series_with(struct series series, const char *value)
{
    series.values[series.count++] = value;
    return series;
}

static void label_print(FILE *out, bool first, const char *name, const char *value)
{
    fprintf(out, "%c%s=\"", first ? '{' : ',', name);
    for (; *value; value++) {
        if (strchr("\\\"\n", *value))
            fputc('\\', out);
        fputc(*value == '\n' ? 'n' : *value, out);
    }
    fputc('"', out);
}

/* `bound` is the label "le", or NULL. */
static void sample_print(const struct series *series, const char *suffix, const char *bound,
                         uint64_t value, double divisor)
{
    FILE *out = series->out;

    fprintf(out, METRIC_PREFIX "%s%s", series->family->name, suffix);
    for (unsigned i = 0; i < series->count; i++)
        label_print(out, i == 0, series->family->labels[i], series->values[i]);
    if (bound)
        label_print(out, series->count == 0, "le", bound);
    fputs(series->count || bound ? "} " : " ", out);
    if (divisor != 0)
        fprintf(out, "%.15g\n", (double)value / divisor);
    else
        fprintf(out, "%" PRIu64 "\n", value);
}

static uint64_t samples_below(const struct json_object *histogram, uint64_t bound)
{
    struct json_object *pair;
    uint64_t count = 0;

    json_for_each (pair, histogram, "buckets")
        if (json_object_get_uint64(json_item(pair, 0)) <= bound)
            count += json_object_get_uint64(json_item(pair, 1));
    return count;
}

static void histogram_print(const struct series *series, const struct json_object *histogram)
{
    double divisor = series->family->divisor;
    char text[NUMBER_SIZE];

    for (uint64_t bound = FIRST_BOUND; bound <= LAST_BOUND; bound *= 2) {
        snprintf(text, sizeof(text), "%.15g", (double)bound / divisor);
        sample_print(series, "_bucket", text, samples_below(histogram, bound), 0);
    }
    sample_print(series, "_bucket", "+Inf", json_count(histogram, "count"), 0);
    sample_print(series, "_sum", NULL, json_count(histogram, "sum_ns"), divisor);
    sample_print(series, "_count", NULL, json_count(histogram, "count"), 0);
}

static void heading_print(FILE *out, const struct metric_family *family)
{
    static const char *const types[] = {
        [METRIC_COUNTER] = "counter",
        [METRIC_GAUGE] = "gauge",
        [METRIC_INFO] = "gauge",
        [METRIC_HISTOGRAM] = "histogram",
    };

    fprintf(out, "# HELP " METRIC_PREFIX "%s %s\n", family->name, family->help);
    fprintf(out, "# TYPE " METRIC_PREFIX "%s %s\n", family->name, types[family->kind]);
}

static void value_print(struct series series, const struct json_object *value)
{
    const struct metric_family *family = series.family;

    if (!*series.has_heading)
        heading_print(series.out, family);
    *series.has_heading = true;
    if (family->kind == METRIC_HISTOGRAM) {
        histogram_print(&series, value);
    } else if (family->kind == METRIC_INFO) {
        while (family->labels[series.count])
            series = series_with(series, json_text(value, family->labels[series.count]));
        sample_print(&series, "", NULL, 1, 0);
    } else {
        sample_print(&series, "", NULL,
                     json_object_is_type(value, json_type_array) ? json_object_array_length(value)
                                                                 : json_object_get_uint64(value),
                     family->divisor);
    }
}

static void path_follow(struct series series, struct json_object *value, const char *path)
{
    char key[NUMBER_SIZE];

    if (!value)
        return;
    if (!*path) {
        value_print(series, value);
        return;
    }

    int length = strcspn(path, "/");
    const char *rest = path + length + 1;
    struct json_object *item;

    if (*path != '*') {
        snprintf(key, sizeof(key), "%.*s", length, path);
        path_follow(series, json_member(value, key), rest);
    } else if (json_object_is_type(value, json_type_object)) {
        struct json_object_iter member;

        json_object_object_foreachC(value, member)
        {
            path_follow(series_with(series, member.key), member.val, rest);
        }
    } else {
        for (size_t i = 0; (item = json_item(value, i)); i++) {
            bool by_name = json_member(item, "name") &&
                           strcmp(series.family->labels[series.count], "position") != 0;

            snprintf(key, sizeof(key), "%zu", i);
            path_follow(series_with(series, by_name ? json_text(item, "name") : key), item, rest);
        }
    }
}

void exposition_print(FILE *out, struct json_object *status)
{
    for (const struct metric_family *family = metric_families; family->name; family++)
        path_follow((struct series){.out = out, .family = family, .has_heading = &(bool){false}},
                    status, family->path);
}
