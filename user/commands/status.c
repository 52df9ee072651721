/* Prints the daemon's status, as it comes or for people. */
#include <inttypes.h>
#include <locale.h>
#include <stdlib.h>
#include <string.h>

#include "base/log.h"
#include "base/losses.h"
#include "base/reasons.h"
#include "commands/commands.h"
#include "commands/figure.h"
#include "commands/summary.h"
#include "config/quantity.h"
#include "control/client.h"
#include "datapath/drops.h"

#define FLOODS_SHOWN 5 /* --json has more */

static void count_add(struct table *table, const struct json_object *object, const char *key)
{
    table_add(table, "%" PRIu64, json_count(object, key));
}

static void modes_print(const struct json_object *status)
{
    const struct json_object *fast_path = json_member(status, "fast_path");
    const struct json_object *routes = json_member(status, "routes");
    bool ipv4 = json_flag(fast_path, "ipv4"), ipv6 = json_flag(fast_path, "ipv6");

    printf("xdp-llrouter %s, pid %s, up %s, %s, reloads %s\n", json_text(status, "version"),
           json_text(status, "pid"), figure_uptime(json_count(status, "uptime_ns")).text,
           json_flag(status, "ready") ? "ready" : "NOT READY", json_text(status, "reloads"));
    printf("Policy %s, device budget %s, poll %s\n", json_text(status, "policy"),
           json_text(status, "device_budget"), json_text(status, "poll"));
    printf("Fast path: %s. Routes: %s IPv4, %s IPv6\n",
           ipv4 ? (ipv6 ? "IPv4 and IPv6" : "IPv4 only") : (ipv6 ? "IPv6 only" : "OFF"),
           json_text(routes, "ipv4"), json_text(routes, "ipv6"));
    summary_print_conditions(stdout, status);
    summary_print_floods(stdout, status, FLOODS_SHOWN);
}

static void interfaces_print(const struct json_object *status)
{
    struct table table = {.headings = {"INGRESS", "DRIVER", "QUEUES", "XDP", "ZERO-COPY",
                                       "BUSY-POLL", "STEERING", "PATH"},
                          .left = ~(1U << 2)};
    struct json_object *interface;

    json_for_each (interface, status, "interfaces") {
        table_add(&table, "%s", json_text(interface, "name"));
        table_add(&table, "%s", json_text(interface, "driver"));
        count_add(&table, interface, "queues");
        table_add(&table, "%s", json_text(interface, "xdp_mode"));
        table_add(&table, json_flag(interface, "zero_copy") ? "yes" : "no");
        table_add(&table, json_flag(interface, "busy_poll") ? "yes" : "no");
        table_add(&table, "%s", json_text(interface, "steering"));
        table_add(&table, "%s", json_text(interface, "path"));
    }
    table_print(&table, stdout, TABLE_ANY_WIDTH);
    json_for_each (interface, status, "interfaces")
        if (json_member(interface, "copy_reason"))
            printf("%s is in copy mode: %s\n", json_text(interface, "name"),
                   json_text(interface, "copy_reason"));
}

static const char *rule_place(const struct json_object *rule)
{
    if (json_flag(rule, "complete"))
        return "in hardware";
    return json_flag(rule, "in_hardware") ? "partly in hardware" : "in XDP only";
}

/* A reason that all rules share, as when the NIC has no filters, is given once. */
static const char *reason_shared(const struct json_object *interface)
{
    const char *first = json_text(json_item(json_member(interface, "steering_rules"), 0), "reason");
    struct json_object *rule;

    json_for_each (rule, interface, "steering_rules")
        if (strcmp(json_text(rule, "reason"), first) != 0)
            return "";
    return first;
}

static void steering_print(const struct json_object *interface)
{
    const char *shared = reason_shared(interface);
    struct json_object *rule, *queue;

    if (!json_item(json_member(interface, "steering_rules"), 0))
        return;
    printf("\nSteering on %s%s%s\n", json_text(interface, "name"), shared[0] ? ": " : "", shared);
    json_for_each (queue, interface, "queue_counters")
        if (json_member(queue, "reserved_for"))
            printf("  queue %s is reserved for %s\n", json_text(queue, "queue"),
                   json_text(queue, "reserved_for"));
    json_for_each (rule, interface, "steering_rules") {
        printf("  %s %s: %s\n", json_text(rule, "class"), json_text(rule, "rule"),
               rule_place(rule));
        if (!shared[0] && json_member(rule, "reason"))
            printf("    %s\n", json_text(rule, "reason"));
    }
}

static void egresses_print(const struct json_object *status)
{
    struct table table = {.headings = {"EGRESS", "XDP-SOCKETS", "PACKET-SOCKETS", "SHAPED-TO"}};
    char text[QUANTITY_TEXT_SIZE];
    struct json_object *egress;

    json_for_each (egress, status, "egresses") {
        struct rate rate = {.bits_per_s = json_count(egress, "rate_bits_per_s")};

        table_add(&table, "%s", json_text(egress, "name"));
        count_add(&table, egress, "xdp_sockets");
        count_add(&table, egress, "packet_sockets");
        table_add(&table, "%s", rate.bits_per_s ? rate_format(text, rate) : "-");
    }
    table_print(&table, stdout, TABLE_ANY_WIDTH);
    json_for_each (egress, status, "egresses")
        if (json_flag(egress, "stalled"))
            printf("%s is stalled: its driver completes no frames, so the kernel sends\n",
                   json_text(egress, "name"));
}

static void classes_print(const struct json_object *status)
{
    struct table table = {.headings = {"CLASS", "BUDGET", "RECEIVED", "BY-ROUTER", "BY-LINUX",
                                       "FLOOD-DROPS", "OTHER-DROPS", "WAIT-P50", "WAIT-P99"}};
    struct json_object *class;

    json_for_each (class, status, "classes") {
        const struct json_object *wait = json_member(class, "wait");
        uint64_t budget = json_count(class, "budget"), now = json_count(class, "budget_in_effect");
        bool sampled = json_count(wait, "count");

        table_add(&table, "%s", json_text(class, "name"));
        if (budget == now)
            count_add(&table, class, "budget");
        else
            table_add(&table, "%" PRIu64 " (from %" PRIu64 ")", now, budget);
        count_add(&table, class, "received");
        count_add(&table, class, "forwarded");
        count_add(&table, class, "punted");
        count_add(&table, class, "flood_dropped");
        table_add(&table, "%" PRIu64,
                  json_count(class, "dropped") - json_count(class, "flood_dropped"));
        table_add(&table, "%s", sampled ? figure_time(json_count(wait, "p50_ns")).text : "-");
        table_add(&table, "%s", sampled ? figure_time(json_count(wait, "p99_ns")).text : "-");
    }
    table_print(&table, stdout, TABLE_ANY_WIDTH);
}

static void rules_print(const struct json_object *status)
{
    struct table table = {.headings = {"CLASS", "HITS", "LINE", "RULE"}, .left = 1U << 3};
    struct json_object *class, *rule;

    json_for_each (class, status, "classes") {
        json_for_each (rule, class, "rules") {
            table_add(&table, "%s", json_text(class, "name"));
            count_add(&table, rule, "packets");
            count_add(&table, rule, "line");
            table_add(&table, "%s", json_text(rule, "rule"));
        }
    }
    table_print(&table, stdout, TABLE_ANY_WIDTH);
}

static void feature_count_add(struct table *table, const void *status, size_t index,
                              const char *key)
{
    count_add(table, json_item(json_member(status, "classes"), index), key);
}

static void features_print(const struct json_object *status)
{
    struct table table = FEATURES_HEADINGS("PACKETS");

    summary_add_features(&table, status, feature_count_add, status);
    table_print(&table, stdout, TABLE_ANY_WIDTH);
}

static void drops_print(const struct json_object *status)
{
    struct table table = {.headings = {"CLASS", "DROPPED", "REASON", "MEANING"},
                          .left = ~(1U << 1)};
    struct json_object *class;

    json_for_each (class, status, "classes") {
        const struct json_object *drops = json_member(class, "drops");

        for (enum drop_reason reason = 0; reason < DROP_REASON_COUNT; reason++) {
            if (!json_count(drops, drop_reason_name(reason)))
                continue;
            table_add(&table, "%s", json_text(class, "name"));
            count_add(&table, drops, drop_reason_name(reason));
            table_add(&table, "%s", drop_reason_name(reason));
            table_add(&table, "%s", drop_reason_meaning(reason));
        }
    }
    table_print(&table, stdout, TABLE_ANY_WIDTH);
}

static void other_losses_print(const struct json_object *status)
{
    const struct json_object *losses = json_member(status, "other_losses");
    bool is_first = true;

    for (enum other_loss loss = 0; loss < LOSS_COUNT; loss++) {
        const struct loss_text text = loss_text(loss);

        if (!json_count(losses, text.name))
            continue;
        printf("%s  %s packets, because %s.\n    Remedy: %s.\n",
               is_first ? "\nLost outside the router since it started:\n" : "",
               json_text(losses, text.name), text.meaning, text.remedy);
        is_first = false;
    }
}

static void reasons_print(const struct json_object *status)
{
    struct table table = {.headings = {"TO-KERNEL", "PACKETS", "MEANING"}, .left = ~(1U << 1)};

    for (enum llr_reason reason = LLR_REASON_NONE + 1; reason < LLR_REASON_COUNT; reason++) {
        bool unscheduled = reason >= LLR_REASON_FIRST_UNSCHEDULED;
        const struct json_object *counts =
            json_member(status, unscheduled ? "unscheduled" : "to_kernel");

        if (!json_count(counts, reason_name(reason)))
            continue;
        table_add(&table, "%s", reason_name(reason));
        count_add(&table, counts, reason_name(reason));
        table_add(&table, "%s%s", unscheduled ? "UNSCHEDULED: " : "", reason_meaning(reason));
    }
    table_print(&table, stdout, TABLE_ANY_WIDTH);
}

static void workers_print(const struct json_object *status)
{
    struct table table = {.headings = {"WORKER", "CPU", "PACKETS", "WAKE-UPS", "PER-PACKET"}};
    struct json_object *worker;

    json_for_each (worker, status, "workers") {
        uint64_t service_ns = json_count(worker, "service_time_ns");

        table_add(&table, "%zu", worker_index);
        count_add(&table, worker, "cpu");
        count_add(&table, worker, "packets");
        count_add(&table, worker, "wakeups");
        table_add(&table, "%s", service_ns ? figure_time(service_ns).text : "-");
    }
    table_print(&table, stdout, TABLE_ANY_WIDTH);
}

static void status_print(const struct json_object *status)
{
    struct json_object *interface;

    setlocale(LC_CTYPE, "C.UTF-8"); /* names are printed as the rules file has them */
    modes_print(status);
    classes_print(status);
    features_print(status);
    drops_print(status);
    other_losses_print(status);
    reasons_print(status);
    rules_print(status);
    interfaces_print(status);
    json_for_each (interface, status, "interfaces")
        steering_print(interface);
    egresses_print(status);
    workers_print(status);
}

int command_status(const struct options *options)
{
    struct json_object *status;
    struct error error;

    if (client_status(&status, &error) < 0) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }
    if (options->json)
        puts(json_object_to_json_string_ext(status, JSON_C_TO_STRING_NOSLASHESCAPE));
    else
        status_print(status);
    json_object_put(status);
    return EXIT_SUCCESS;
}
