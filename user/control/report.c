#include "control/report.h"

#include <unistd.h>

#include "base/json.h"
#include "base/reasons.h"
#include "control/report_floods.h"
#include "control/report_ports.h"
#include "path/kernel_path.h"

static struct json_object *report_wait(const struct histogram *wait)
{
    struct json_object *report = json_object_new_object();
    struct json_object *buckets = json_object_new_array();

    json_add_count(report, "count", histogram_count(wait));
    json_add_count(report, "sum_ns", wait->sum);
    json_add_count(report, "p50_ns", histogram_quantile(wait, 0.5));
    json_add_count(report, "p99_ns", histogram_quantile(wait, 0.99));
    json_add_count(report, "max_ns", wait->max);
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        if (!wait->buckets[i])
            continue;

        struct json_object *pair = json_object_new_array();

        json_object_array_add(pair, json_object_new_uint64(histogram_bound(i)));
        json_object_array_add(pair, json_object_new_uint64(wait->buckets[i]));
        json_object_array_add(buckets, pair);
    }
    json_object_object_add(report, "buckets", buckets);
    return report;
}

static struct json_object *report_drops(const uint64_t *drops)
{
    struct json_object *report = json_object_new_object();

    for (enum drop_reason reason = 0; reason < DROP_REASON_COUNT; reason++)
        json_add_count(report, drop_reason_name(reason), drops[reason]);
    return report;
}

static void class_sum(const struct report_source *source, unsigned class, struct class_stats *sum)
{
    *sum = (struct class_stats){.drops[DROP_RX_FAILED] = source->socket_path->rx_failed[class]};
    histogram_merge(&sum->wait, &source->kernel_waits->classes[class]);
    for (unsigned i = 0; i < source->socket_path->cpu_count; i++) {
        const struct class_stats *part = &source->socket_path->config.stats[i].classes[class];

        sum->forwarded += load_relaxed(&part->forwarded);
        sum->punted += load_relaxed(&part->punted);
        sum->capture_lost += load_relaxed(&part->capture_lost);
        sum->ecn_marked += load_relaxed(&part->ecn_marked);
        for (enum drop_reason reason = 0; reason < DROP_REASON_COUNT; reason++)
            sum->drops[reason] += load_relaxed(&part->drops[reason]);
        histogram_merge(&sum->wait, &part->wait);
    }
}

static void report_add_rate(struct json_object *report, const char *key, struct rate rate)
{
    struct json_object *value = NULL;

    if (rate.packets_per_s || rate.bits_per_s) {
        value = json_object_new_object();
        json_add_count(value, rate.packets_per_s ? "packets_per_s" : "bits_per_s",
                       rate.packets_per_s ?: rate.bits_per_s);
    }
    json_object_object_add(report, key, value);
}

/* Under --latency-target each worker has its own; this is the smallest. */
static uint32_t budget_in_effect(const struct report_source *source, unsigned lane)
{
    const struct options *options = source->options;
    const bool adapts = options->latency_target_ns ||
                        (source->ruleset->tunes_itself && source->selector->uses_sockets);
    uint32_t least = UINT32_MAX;

    for (unsigned i = 0; adapts && i < source->socket_path->worker_count; i++) {
        uint32_t budget = load_relaxed(&source->socket_path->config.stats[i].budgets[lane]);

        least = MIN(least, budget);
    }
    return least != UINT32_MAX
               ? least
               : policy_budget(options->policy, (*source->socket_path->config.tuning)->prb, lane,
                               options->device_budget);
}

static struct json_object *report_rules(const struct ruleset *ruleset, unsigned class,
                                        const struct llr_rule_hits *hits)
{
    struct json_object *rules = json_object_new_array();
    char text[RULE_LISTING_SIZE];

    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        if (ruleset->rules[i].class_index != class)
            continue;

        struct json_object *rule = json_object_new_object();

        json_add_count(rule, "line", ruleset->rules[i].line);
        json_add_text(rule, "rule", rule_format(text, sizeof(text), &ruleset->rules[i]));
        json_add_count(rule, "packets", hits->packets[i]);
        if (ruleset->rules[i].name[0])
            json_add_text(rule, "name", ruleset->rules[i].name);
        json_object_array_add(rules, rule);
    }
    return rules;
}

/* The path that the class takes wherever Linux need not see its packets. */
static enum path_kind class_path(const struct report_source *source, unsigned class)
{
    if (ruleset_prefers_xdp(source->ruleset, class) && source->selector->uses_sockets &&
        load_relaxed(&source->program->state->takes_redirects))
        return PATH_XDP;
    return source->ruleset->classes[class].path ?: PATH_SOCKET;
}

/* Adds the class's drops to `all_drops`. */
static struct json_object *report_class(const struct report_source *source, unsigned class,
                                        const struct llr_rule_hits *hits, uint64_t *all_drops)
{
    const struct traffic_class *settings = &source->ruleset->classes[class];
    unsigned lane = MIN(class, socket_path_lanes(source->socket_path) - 1);
    struct json_object *report = json_object_new_object();
    struct class_stats sum;
    uint64_t dropped = 0;

    /* In this order, so that no more is ever seen to leave than to arrive. */
    class_sum(source, class, &sum);
    const struct llr_counters xdp = program_counters(source->program, class);

    sum.drops[DROP_RING_FULL] += xdp.ring_full;
    sum.drops[DROP_REDIRECT_FAILED] += xdp.redirect_failed;
    sum.drops[DROP_SPLIT_FRAME] += xdp.split_frames;
    sum.drops[DROP_BACKLOG_FULL] += xdp.backlog_full;
    sum.drops[DROP_SHED] += xdp.shed;
    for (enum drop_reason reason = 0; reason < DROP_REASON_COUNT; reason++) {
        dropped += sum.drops[reason];
        all_drops[reason] += sum.drops[reason];
    }

    json_add_text(report, "name", settings->name);
    json_add_count(report, "budget", settings->budget);
    json_add_count(report, "budget_in_effect", budget_in_effect(source, lane));
    json_add_count(report, "received", xdp.packets);
    json_add_count(report, "received_bytes", xdp.bytes);
    json_add_count(report, "forwarded", sum.forwarded + xdp.xdp_forwarded);
    json_add_count(report, "punted", sum.punted + xdp.to_kernel);
    json_add_count(report, "dropped", dropped);
    json_add_count(report, "flood_dropped", MIN(xdp.flood_dropped, dropped));
    json_object_object_add(report, "drops", report_drops(sum.drops));
    json_object_object_add(report, "ring", report_lane_fill(source->socket_path, lane));
    json_object_object_add(report, "wait", report_wait(&sum.wait));
    report_add_rate(report, "limit", settings->limit);
    report_add_rate(report, "limit_per_source", settings->source_limit);
    json_add_count(report, "over_limit", xdp.over_limit);
    json_add_count(report, "max_delay_ns", settings->max_delay_ns);
    json_add_count(report, "ecn_marked", sum.ecn_marked);
    json_add_text(report, "path", path_names[class_path(source, class)]);
    json_add_count(report, "xdp_forwarded", xdp.xdp_forwarded);
    json_add_count(report, "capture_lost", sum.capture_lost + xdp.capture_lost);
    json_object_object_add(report, "rules", report_rules(source->ruleset, class, hits));
    return report;
}

static void report_add_notices(struct json_object *list, const struct notices *notices)
{
    for (unsigned i = 0; i < notices->count; i++)
        json_object_array_add(list, json_new_text(notices->each[i].text));
}

static struct json_object *report_fast_path(const struct report_source *source)
{
    const struct selector *selector = source->selector;
    bool loaded = source->mirror->phase == MIRROR_LIVE;
    struct json_object *report = json_object_new_object();
    struct json_object *reasons = json_object_new_array();

    json_add_flag(report, "ipv4", loaded && selector->takes[LLR_IPV4]);
    json_add_flag(report, "ipv6", loaded && selector->takes[LLR_IPV6]);
    if (!loaded)
        json_object_array_add(reasons, json_new_text("everything: " MIRROR_LOADING));
    report_add_notices(reasons, &selector->reasons);
    json_object_object_add(report, "reasons", reasons);
    return report;
}

static uint64_t workers_punted(const struct socket_path *sockets)
{
    uint64_t count = 0;

    for (unsigned i = 0; i < sockets->cpu_count; i++)
        for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1)
            count += load_relaxed(&sockets->config.stats[i].classes[class].punted);
    return count;
}

static struct json_object *report_reasons(const struct report_source *source, enum llr_reason first,
                                          enum llr_reason end)
{
    struct json_object *report = json_object_new_object();

    for (enum llr_reason reason = first; reason < end; reason++)
        json_add_count(report, reason_name(reason),
                       reason == LLR_REASON_WORKER ? workers_punted(source->socket_path)
                                                   : kernel_path_count(source->program, reason));
    return report;
}

/* A CPU has one entry, for the first of its queues that is overloaded. */
static struct json_object *report_overloaded_cpus(const struct program *program)
{
    struct json_object *list = json_object_new_array();
    struct overload overload;
    cpu_set_t listed;

    CPU_ZERO(&listed);
    for (unsigned slot = 0; slot < LLR_SLOTS; slot++) {
        if (!kernel_path_overload(program, slot, &overload) || CPU_ISSET(overload.cpu, &listed))
            continue;

        struct json_object *entry = json_object_new_object();

        CPU_SET(overload.cpu, &listed);
        json_add_count(entry, "cpu", overload.cpu);
        json_add_count(entry, "deferred_classes", overload.classes);
        json_object_object_add(entry, "helper",
                               overload.helper < 0 ? NULL : json_object_new_int(overload.helper));
        json_add_count(entry, "service_time_ns", overload.cost_ns);
        json_object_array_add(list, entry);
    }
    return list;
}

/* Those that have received packets of ours, or have helped. A CPU's `name` is its metrics' label.
 */
static struct json_object *report_cpus(const struct program *program)
{
    struct json_object *list = json_object_new_array();

    for (unsigned number = 0; number < program->cpu_count; number++) {
        const struct llr_cpu *cpu = &program->cpus[number];
        uint64_t packets = 0;
        char name[16];

        for (enum llr_reason reason = 0; reason < LLR_REASON_COUNT; reason++)
            packets += load_relaxed(&cpu->reasons[reason]);
        if (!packets && !load_relaxed(&cpu->rx.busy_ns) && !load_relaxed(&cpu->helper.taken))
            continue;

        struct json_object *report = json_object_new_object();

        snprintf(name, sizeof(name), "%u", number);
        json_add_text(report, "name", name);
        json_add_count(report, "cpu", number);
        json_add_count(report, "receive_busy_ns", load_relaxed(&cpu->rx.busy_ns));
        json_add_count(report, "to_kernel", packets);
        json_add_count(report, "helper_busy_ns", load_relaxed(&cpu->helper.busy_ns));
        json_add_count(report, "helper_packets", load_relaxed(&cpu->helper.taken));
        json_object_array_add(list, report);
    }
    return list;
}

static struct json_object *report_kernel_path(const struct program *program)
{
    struct json_object *report = json_object_new_object();
    uint64_t overloads = 0;

    for (unsigned cpu = 0; cpu < program->cpu_count; cpu++)
        overloads += load_relaxed(&program->cpus[cpu].overloads);
    json_add_count(report, "overloads", overloads);
    json_object_object_add(report, "overloaded_cpus", report_overloaded_cpus(program));
    json_object_object_add(report, "cpus", report_cpus(program));
    return report;
}

static void report_add_paths(struct json_object *report, const struct report_source *source)
{
    const struct selector *selector = source->selector;
    struct json_object *ineffective = json_object_new_array();

    report_add_notices(ineffective, &selector->ineffective);
    json_add_text(report, "path", path_names[source->options->path]);
    json_add_count(report, "path_changes", selector->changes);
    json_object_object_add(report, "fast_path", report_fast_path(source));
    json_object_object_add(report, "kernel_path", report_kernel_path(source->program));
    json_object_object_add(
        report, "to_kernel",
        report_reasons(source, LLR_REASON_NONE + 1, LLR_REASON_FIRST_UNSCHEDULED));
    json_object_object_add(report, "unscheduled",
                           report_reasons(source, LLR_REASON_FIRST_UNSCHEDULED, LLR_REASON_COUNT));
    json_object_object_add(report, "without_effect", ineffective);
    json_add_flag(report, "monitor", source->options->monitor);
    json_add_flag(report, "bypass_firewall", source->options->bypass_firewall);
    json_add_flag(report, "flood_filter", source->program->kernel->seed != 0);
    json_add_text(report, "bypassed_rules",
                  selector->bypassed.text[0] ? selector->bypassed.text : NULL);
}

static struct json_object *report_egress_faults(const struct report_source *source)
{
    struct json_object *report = json_object_new_object();
    uint64_t faults[EGRESS_FAULT_COUNT] = {0};

    for (unsigned i = 0; i < source->socket_path->cpu_count; i++)
        for (enum egress_fault fault = 0; fault < EGRESS_FAULT_COUNT; fault++)
            faults[fault] +=
                load_relaxed(&source->socket_path->config.stats[i].egress_faults[fault]);
    json_add_count(report, "stall", faults[EGRESS_FAULT_STALL]);
    json_add_count(report, "stale_completion", faults[EGRESS_FAULT_STALE_COMPLETION]);
    json_add_count(report, "failing_redirects", source->xdp_path->faults);
    return report;
}

static void report_add_worker_totals(struct json_object *report, const struct report_source *source)
{
    uint64_t wakeups = 0, service_ns = 0;
    bool missed = false;
    struct json_object *target = NULL;

    for (unsigned i = 0; i < source->socket_path->cpu_count; i++) {
        uint64_t own_service_ns = load_relaxed(&source->socket_path->config.stats[i].service_ns);

        wakeups += load_relaxed(&source->socket_path->config.stats[i].wakeups);
        service_ns = MAX(service_ns, own_service_ns);
        missed |= load_relaxed(&source->socket_path->config.stats[i].target_missed);
    }
    if (source->options->latency_target_ns) {
        target = json_object_new_object();
        json_add_count(target, "ns", source->options->latency_target_ns);
        json_add_flag(target, "attainable", !missed);
    }
    json_add_count(report, "wakeups", wakeups);
    json_add_count(report, "service_time_ns", service_ns);
    json_object_object_add(report, "latency_target", target);
}

struct json_object *report_status(const struct report_source *source)
{
    const struct options *options = source->options;
    struct json_object *report = json_object_new_object();
    struct json_object *routes = json_object_new_object();
    struct json_object *interfaces = json_object_new_array();
    struct json_object *classes = json_object_new_array();
    const struct llr_rule_hits hits = classifier_hits(source->classifier);
    uint64_t drops[DROP_REASON_COUNT] = {0};

    json_add_count(routes, "ipv4", mirror_route_count(source->mirror, LLR_IPV4));
    json_add_count(routes, "ipv6", mirror_route_count(source->mirror, LLR_IPV6));
    ports_for_each (source->ports, port)
        json_object_array_add(interfaces, report_port(source, port));
    for (unsigned class = 0; class < source->ruleset->class_count; class += 1)
        json_object_array_add(classes, report_class(source, class, &hits, drops));

    json_add_flag(report, "ready", source->ready);
    json_add_text(report, "version", LLR_VERSION);
    json_add_count(report, "pid", getpid());
    json_add_count(report, "uptime_ns", clock_now() - source->daemon.started);
    json_add_text(report, "policy", policy_name(options->policy));
    json_add_text(report, "poll", poll_mode_name(options->poll));
    json_add_count(report, "device_budget", options->device_budget);
    json_add_count(report, "reloads", source->daemon.reloads);
    json_add_flag(report, "last_reload_successful", !source->daemon.reload_refused);
    json_add_count(report, "route_dumps", source->dumps);
    json_object_object_add(report, "routes", routes);
    report_add_paths(report, source);
    json_object_object_add(report, "interfaces", interfaces);
    json_object_object_add(report, "egresses",
                           report_egress_ports(source->socket_path, &source->mirror->links));
    json_object_object_add(report, "egress_faults", report_egress_faults(source));
    json_object_object_add(report, "classes", classes);
    json_object_object_add(report, "drops", report_drops(drops));
    json_object_object_add(report, "floods", report_floods(source));
    json_object_object_add(report, "other_losses", report_other_losses(source, interfaces));
    json_object_object_add(report, "workers", report_workers(source->socket_path));
    report_add_worker_totals(report, source);
    return report;
}
