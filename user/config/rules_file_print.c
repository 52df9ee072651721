/* A ruleset in normal form. */
#include <ctype.h>
#include <string.h>

#include "base/macros.h"
#include "config/quantity.h"
#include "config/rule_fields.h"
#include "config/rules_file.h"

/* Whether every YAML reader takes the name for text without quotes. */
static bool name_is_plain(const char *name)
{
    static const char *const keywords[] = {"null", "true", "false", "yes", "no", "on", "off"};

    for (size_t i = 0; i < ARRAY_SIZE(keywords); i++)
        if (strcasecmp(name, keywords[i]) == 0)
            return false;
    for (const char *next = name; *next; next++)
        if (!isascii(*next) || (!isalnum((unsigned char)*next) && !strchr("-_.", *next)))
            return false;
    return isalpha((unsigned char)name[0]);
}

/* These would not read back as themselves. */
static size_t escape_print(FILE *out, const char *text)
{
    static const char *const escapes[][2] = {
        {"\xe2\x80\xa8", "\\L"},
        {"\xe2\x80\xa9", "\\P"},
        {"\xef\xbb\xbf", "\\uFEFF"},
        {"\xef\xbf\xbe", "\\uFFFE"},
        {"\xef\xbf\xbf", "\\uFFFF"},
        {"\"", "\\\""},
        {"\\", "\\\\"},
        {"\xc2\xa0", "\\_"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(escapes); i++) {
        if (strncmp(text, escapes[i][0], strlen(escapes[i][0])) == 0) {
            fputs(escapes[i][1], out);
            return strlen(escapes[i][0]);
        }
    }
    fputc(*text, out);
    return 1;
}

static void name_print(FILE *out, const char *name)
{
    const char *quote = name_is_plain(name) ? "" : "\"";

    fprintf(out, "  - name: %s", quote);
    while (*name)
        name += escape_print(out, name);
    fprintf(out, "%s\n", quote);
}

static void limit_print(FILE *out, const char *key, struct rate limit)
{
    char text[QUANTITY_TEXT_SIZE];

    if (limit.packets_per_s || limit.bits_per_s)
        fprintf(out, "    %s: %s\n", key, rate_format(text, limit));
}

static void class_print(FILE *out, const struct traffic_class *class)
{
    char text[QUANTITY_TEXT_SIZE];

    name_print(out, class->name);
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
