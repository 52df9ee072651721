#include "commands/classify_report.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/json.h"

/* The figures come first, so that they line up whatever the names and rules are. */
static void volume_print(const struct capture_counts *counts, struct volume volume)
{
    uint64_t in_classes = 0;

    for (unsigned i = 0; i < counts->ruleset->class_count; i++)
        in_classes += counts->classes[i].packets;
    printf("%12" PRIu64 " %14" PRIu64 " %6.1f%%  ", volume.packets, volume.bytes,
           in_classes ? 100.0 * volume.packets / in_classes : 0);
}

static void rule_row_print(const struct capture_counts *counts, unsigned index)
{
    const struct rule *rule = &counts->ruleset->rules[index];
    char text[RULE_LISTING_SIZE];

    volume_print(counts, counts->rules[index]);
    printf("  line %u: %s", rule->line, rule_format(text, sizeof(text), rule));
    if (!counts->matches[index])
        fputs("  (never matched)", stdout);
    else if (!counts->rules[index].packets)
        printf("  (shadowed: other rules took all %" PRIu64 ")", counts->matches[index]);
    putchar('\n');
}

static void replies_print(const struct capture_counts *counts)
{
    char text[RULE_LISTING_SIZE];

    for (unsigned i = 0; i < counts->ruleset->rule_count; i++)
        if (counts->replies.missed[i].packets)
            printf("\nThe rule on line %u matches one direction only: %" PRIu64
                   " replies fall into "
                   "a lower class. To match them, add:\n  - %s\n",
                   counts->ruleset->rules[i].line, counts->replies.missed[i].packets,
                   replies_suggest(&counts->replies, counts->ruleset, i, text));
}

void classify_print_table(const struct capture_counts *counts)
{
    const struct ruleset *ruleset = counts->ruleset;

    printf("%12s %14s %7s  %s\n", "PACKETS", "BYTES", "SHARE", "CLASS AND RULE");
    for (unsigned class = 0; class < ruleset->class_count; class += 1) {
        volume_print(counts, counts->classes[class]);
        puts(ruleset->classes[class].name);
        for (unsigned i = 0; i < ruleset->rule_count; i++)
            if (ruleset->rules[i].class_index == class)
                rule_row_print(counts, i);
    }
    printf("\n%" PRIu64 " packet%s, %" PRIu64 " not IP. Those count only where a rule matches.\n",
           counts->packets, counts->packets == 1 ? "" : "s", counts->not_ip);
    replies_print(counts);
}

static struct json_object *rule_to_json(const struct capture_counts *counts, unsigned index)
{
    const struct rule *rule = &counts->ruleset->rules[index];
    struct json_object *object = json_object_new_object();
    char text[RULE_LISTING_SIZE];

    json_add_count(object, "line", rule->line);
    json_add_text(object, "rule", rule_format(text, sizeof(text), rule));
    json_add_count(object, "packets", counts->rules[index].packets);
    json_add_count(object, "bytes", counts->rules[index].bytes);
    json_add_count(object, "matches", counts->matches[index]);
    if (rule->name[0])
        json_add_text(object, "name", rule->name);
    if (counts->replies.missed[index].packets) {
        json_add_count(object, "missed_replies", counts->replies.missed[index].packets);
        json_add_text(object, "reply_rule",
                      replies_suggest(&counts->replies, counts->ruleset, index, text));
    }
    return object;
}

static struct json_object *class_to_json(const struct capture_counts *counts, unsigned class)
{
    const struct ruleset *ruleset = counts->ruleset;
    struct json_object *object = json_object_new_object();
    struct json_object *rules = json_object_new_array();

    json_add_text(object, "name", ruleset->classes[class].name);
    json_add_count(object, "packets", counts->classes[class].packets);
    json_add_count(object, "bytes", counts->classes[class].bytes);
    for (unsigned i = 0; i < ruleset->rule_count; i++)
        if (ruleset->rules[i].class_index == class)
            json_object_array_add(rules, rule_to_json(counts, i));
    json_object_object_add(object, "rules", rules);
    return object;
}

void classify_print_json(const struct capture_counts *counts)
{
    struct json_object *report = json_object_new_object();
    struct json_object *classes = json_object_new_array();

    json_add_count(report, "packets", counts->packets);
    json_add_count(report, "not_ip", counts->not_ip);
    json_add_count(report, "uncertain", counts->uncertain);
    json_add_flag(report, "complete", counts->complete);
    for (unsigned class = 0; class < counts->ruleset->class_count; class += 1)
        json_object_array_add(classes, class_to_json(counts, class));
    json_object_object_add(report, "classes", classes);
    puts(json_object_to_json_string_ext(report, JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED |
                                                    JSON_C_TO_STRING_NOSLASHESCAPE));
    json_object_put(report);
}
