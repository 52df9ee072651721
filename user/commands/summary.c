#include "commands/summary.h"

#include <string.h>

#include "base/clock.h"
#include "commands/figure.h"
#include "config/quantity.h"

void summary_print_conditions(FILE *out, const struct json_object *status)
{
    const struct json_object *target = json_member(status, "latency_target");
    char text[QUANTITY_TEXT_SIZE];
    struct json_object *reason, *cpu, *port;

    if (target)
        fprintf(out, "Latency target %s: %s\n", duration_format(text, json_count(target, "ns")),
                json_flag(target, "attainable") ? "attainable" : "NOT ATTAINABLE by any budget");
    if (!json_flag(status, "last_reload_successful"))
        fputs("The latest reload was REFUSED, so older rules are in effect; see the log\n", out);
    json_for_each (port, status, "interfaces")
        if (strcmp(json_text(port, "path"), "none") == 0)
            fprintf(out, "WARNING: %s gets no priority for now\n", json_text(port, "name"));
    json_for_each (reason, json_member(status, "fast_path"), "reasons")
        fprintf(out, "Left to the kernel: %s\n", json_object_get_string(reason));
    json_for_each (reason, status, "without_effect")
        fprintf(out, "Without effect: %s\n", json_object_get_string(reason));
    json_for_each (cpu, status, "workers")
        if (json_flag(cpu, "contended"))
            fprintf(out, "Contention: %s\n", json_text(cpu, "warning"));
    if (json_member(status, "bypassed_rules"))
        fprintf(out, "The firewall is BYPASSED, which breaks any NAT and stateful rules in %s\n",
                json_text(status, "bypassed_rules"));
    else if (json_flag(status, "bypass_firewall"))
        fputs("--bypass-firewall is in force: any rule for forwarded packets would be BYPASSED\n",
              out);
    json_for_each (cpu, json_member(status, "kernel_path"), "overloaded_cpus")
        fprintf(out, "CPU %s is overloaded, so the classes that are over their share %s%s\n",
                json_text(cpu, "cpu"),
                json_member(cpu, "helper") ? "are handed to CPU " : "lose packets",
                json_text(cpu, "helper"));
}

void summary_print_floods(FILE *out, const struct json_object *status, size_t most)
{
    const struct json_object *floods = json_member(status, "floods"), *flood;
    size_t count = floods ? json_object_array_length(floods) : 0;

    for (size_t i = 0; (flood = json_item(floods, i)); i++) {
        time_t began = (time_t)(json_count(flood, "began_unix_ns") / NS_PER_S);
        bool is_ongoing = json_flag(flood, "ongoing");
        char when[32];

        if (i + most < count && !is_ongoing)
            continue;
        strftime(when, sizeof(when), "%F %T", localtime_r(&began, &(struct tm){0}));
        fprintf(out, "%s on %s %s %s for %s: peak %s pkt/s, %s dropped\n  signature: %s\n",
                is_ongoing ? "FLOOD" : "Flood", json_text(flood, "interface"),
                is_ongoing ? "since" : "at", when,
                figure_time(json_count(flood, "duration_ns")).text,
                figure_amount((double)json_count(flood, "peak_pps")).text,
                figure_amount((double)json_count(flood, "dropped")).text,
                json_text(flood, "signature"));
    }
}

static void limits_add(struct table *table, const struct json_object *class)
{
    const struct json_object *whole = json_member(class, "limit");
    const struct json_object *source = json_member(class, "limit_per_source");

    if (whole && source)
        table_add(table, "limit %s, %s per source", figure_limit(whole).text,
                  figure_limit(source).text);
    else
        table_add(table, "limit %s%s", figure_limit(whole ?: source).text,
                  whole ? "" : " per source");
}

void summary_add_features(struct table *table, const struct json_object *status,
                          summary_counter *add_counter, const void *context)
{
    char text[QUANTITY_TEXT_SIZE];
    struct json_object *class;

    json_for_each (class, status, "classes") {
        const char *name = json_text(class, "name");

        if (json_member(class, "limit") || json_member(class, "limit_per_source")) {
            table_add(table, "%s", name);
            limits_add(table, class);
            add_counter(table, context, class_index, "over_limit");
            table_add(table, "over the limit");
        }
        if (json_count(class, "max_delay_ns")) {
            table_add(table, "%s", name);
            table_add(table, "max-delay %s",
                      duration_format(text, json_count(class, "max_delay_ns")));
            add_counter(table, context, class_index, "ecn_marked");
            table_add(table, "ECN-marked");
        }
        if (strcmp(json_text(class, "path"), "xdp") == 0) {
            table_add(table, "%s", name);
            table_add(table, "path xdp");
            add_counter(table, context, class_index, "xdp_forwarded");
            table_add(table, "forwarded in XDP");
        }
    }
}
