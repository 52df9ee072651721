/* A ruleset in normal form. */
#include "config/quantity.h"
#include "config/rule_fields.h"
#include "config/rules_file.h"
#include "config/yaml_text.h"

static void limit_print(FILE *out, const char *key, struct rate limit)
{
    char text[QUANTITY_TEXT_SIZE];

    if (limit.packets_per_s || limit.bits_per_s)
        fprintf(out, "    %s: %s\n", key, rate_format(text, limit));
}

static void class_print(FILE *out, const struct traffic_class *class)
{
    char text[QUANTITY_TEXT_SIZE];

    fputs("  - name: ", out);
    yaml_text_print(out, class->name);
    fputc('\n', out);
    if (class->budget)
        fprintf(out, "    budget: %u\n", class->budget);
    limit_print(out, "limit", class->limit);
    limit_print(out, "limit-per-source", class->source_limit);
    if (class->max_delay_ns)
        fprintf(out, "    max-delay: %s\n", duration_format(text, class->max_delay_ns));
    if (class->path != PATH_AUTO)
        fprintf(out, "    path: %s\n", path_names[class->path]);
}

void ruleset_print(FILE *out, const struct ruleset *ruleset)
{
    const struct rule *rule = ruleset->rules;
    const struct rule *end = rule + ruleset->rule_count;

    fputs("classes:\n", out);
    for (unsigned i = 0; i < ruleset->class_count; i++) {
        class_print(out, &ruleset->classes[i]);
        if (i > 0)
            fputs(rule < end && rule->class_index == i ? "    match:\n" : "    match: []\n", out);
        for (; rule < end && rule->class_index == i; rule++) {
            fputs("      - ", out);
            rule_print(out, rule);
            fputc('\n', out);
        }
    }
}
