#include "commands/interval.h"

#include <inttypes.h>
#include <string.h>

#include "base/clock.h"
#include "base/losses.h"
#include "base/macros.h"
#include "commands/figure.h"
#include "commands/summary.h"
#include "config/quantity.h"
#include "datapath/drops.h"
#include "datapath/histogram.h"

/* The same part of both statuses, and the time between them. */
struct delta {
    const struct json_object *before, *after;
    double seconds;
};

static struct delta delta_member(struct delta delta, const char *key)
{
    return (struct delta){json_member(delta.before, key), json_member(delta.after, key),
                          delta.seconds};
}

static struct delta delta_item(struct delta delta, const char *key, size_t index)
{
    delta = delta_member(delta, key);
    return (struct delta){json_item(delta.before, index), json_item(delta.after, index),
                          delta.seconds};
}

static double delta_rate(struct delta delta, const char *key)
{
    uint64_t before = json_count(delta.before, key), after = json_count(delta.after, key);

    return (double)(after - MIN(before, after)) / delta.seconds;
}

static void rate_add(struct table *table, struct delta delta, const char *key)
{
    table_add(table, "%s", figure_amount(delta_rate(delta, key)).text);
}

static void histogram_read(struct histogram *histogram, const struct json_object *wait)
{
    struct json_object *pair;
    unsigned bucket = 0;

    *histogram = (struct histogram){.max = json_count(wait, "max_ns")};
    json_for_each (pair, wait, "buckets") {
        while (bucket < HISTOGRAM_BUCKETS - 1 &&
               histogram_bound(bucket) < json_object_get_uint64(json_item(pair, 0)))
            bucket++;
        histogram->buckets[bucket] = json_object_get_uint64(json_item(pair, 1));
    }
}

static void waits_add(struct table *table, struct delta wait)
{
    static const double shares[] = {0.5, 0.99, 1};
    struct histogram before, recent;

    histogram_read(&before, wait.before);
    histogram_read(&recent, wait.after);
    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        recent.buckets[i] -= MIN(before.buckets[i], recent.buckets[i]);
    for (size_t i = 0; i < ARRAY_SIZE(shares); i++)
        table_add(table, "%s",
                  histogram_count(&recent)
                      ? figure_time(histogram_quantile(&recent, shares[i])).text
                      : "-");
}

/* Headings as wide as any figure keep the columns from moving about. */
static void classes_print(struct delta status, FILE *out, int width)
{
    struct table table = {.headings = {"CLASS", "BUDGET", "PKT/s", "BIT/s", "LINUX/s", "DROP/s",
                                       "RING", "   P50", "   P99", "   MAX"}};
    struct delta class;

    for (size_t i = 0; (class = delta_item(status, "classes", i)).after; i++) {
        const struct json_object *ring = json_member(class.after, "ring");

        table_add(&table, "%s", json_text(class.after, "name"));
        table_add(&table, "%s", json_text(class.after, "budget_in_effect"));
        rate_add(&table, class, "received");
        table_add(&table, "%s", figure_amount(8 * delta_rate(class, "received_bytes")).text);
        rate_add(&table, class, "punted");
        rate_add(&table, class, "dropped");
        table_add(&table, "%" PRIu64 "%%",
                  howmany(100 * json_count(ring, "waiting"), MAX(json_count(ring, "size"), 1)));
        waits_add(&table, delta_member(class, "wait"));
    }
    table_print(&table, out, width);
}

static void load_add(struct table *table, struct delta delta, const char *key)
{
    table_add(table, "%.0f%%", 100 * MIN(delta_rate(delta, key) / NS_PER_S, 1));
}

/* The list grows as CPUs get their first packets. One that is new has begun at 0. */
static const struct json_object *cpu_find(const struct json_object *kernel_path, uint64_t number)
{
    struct json_object *cpu;

    json_for_each (cpu, kernel_path, "cpus")
        if (json_count(cpu, "cpu") == number)
            return cpu;
    return NULL;
}

static void cpus_print(struct delta kernel_path, FILE *out, int width)
{
    struct table table = {
        .headings = {"CPU", "RECEIVE-LOAD", "TO-LINUX/s", "HELPER-LOAD", "HELPED/s"}};
    struct json_object *after;

    json_for_each (after, kernel_path.after, "cpus") {
        const struct delta cpu = {cpu_find(kernel_path.before, json_count(after, "cpu")), after,
                                  kernel_path.seconds};

        table_add(&table, "%s", json_text(after, "cpu"));
        load_add(&table, cpu, "receive_busy_ns");
        rate_add(&table, cpu, "to_kernel");
        load_add(&table, cpu, "helper_busy_ns");
        rate_add(&table, cpu, "helper_packets");
    }
    table_print(&table, out, width);
}

static bool workers_are_in_use(const struct json_object *status)
{
    struct json_object *interface;

    json_for_each (interface, status, "interfaces")
        if (strcmp(json_text(interface, "path"), "kernel") != 0 &&
            strcmp(json_text(interface, "path"), "none") != 0)
            return true;
    return false;
}

static void other_losses_print(struct delta losses, FILE *out, int width)
{
    struct table table = {.headings = {"LOST OUTSIDE THE ROUTER", "LOST/s", "TOTAL"}};

    for (enum other_loss loss = 0; loss < LOSS_COUNT; loss++) {
        const struct loss_text text = loss_text(loss);

        if (!json_count(losses.after, text.name))
            continue;
        table_add(&table, "%s", text.meaning);
        rate_add(&table, losses, text.name);
        table_add(&table, "%s", figure_amount((double)json_count(losses.after, text.name)).text);
    }
    table_print(&table, out, width);
}

static void workers_print(struct delta status, FILE *out, int width)
{
    struct table table = {
        .headings = {"WORKER", "CPU", "LOAD", "PKT/s", "WAKE-UPS/s", "PER-PACKET"}};
    struct delta worker;

    for (size_t i = 0; (worker = delta_item(status, "workers", i)).after; i++) {
        uint64_t service_ns = json_count(worker.after, "service_time_ns");

        if (!worker.before) /* its counters are older than the interval */
            worker.before = worker.after;
        table_add(&table, "%zu", i);
        table_add(&table, "%s", json_text(worker.after, "cpu"));
        load_add(&table, worker, "busy_ns");
        rate_add(&table, worker, "packets");
        rate_add(&table, worker, "wakeups");
        table_add(&table, "%s", service_ns ? figure_time(service_ns).text : "-");
    }
    table_print(&table, out, width);
}

/* Reasons with drops in this interval come first, in case the screen is short. */
static void drops_print(struct delta status, FILE *out, int width)
{
    struct table table = {.headings = {"CLASS", "REASON", "DROP/s", "TOTAL"}, .left = 1 << 1};
    struct delta class;

    for (int recent = 1; recent >= 0; recent--) {
        for (size_t i = 0; (class = delta_item(status, "classes", i)).after; i++) {
            struct delta drops = delta_member(class, "drops");

            for (enum drop_reason reason = 0; reason < DROP_REASON_COUNT; reason++) {
                const char *name = drop_reason_name(reason);

                if (!json_count(drops.after, name) || (delta_rate(drops, name) > 0) != recent)
                    continue;
                table_add(&table, "%s", json_text(class.after, "name"));
                table_add(&table, "%s", name);
                rate_add(&table, drops, name);
                table_add(&table, "%s", figure_amount((double)json_count(drops.after, name)).text);
            }
        }
    }
    table_print(&table, out, width);
}

static void feature_rate_add(struct table *table, const void *status, size_t index, const char *key)
{
    rate_add(table, delta_item(*(const struct delta *)status, "classes", index), key);
}

static void heading_print(const struct json_object *status, FILE *out)
{
    char text[QUANTITY_TEXT_SIZE];
    struct json_object *interface, *egress;

    fprintf(out, "xdp-llrouter, up %s, %s, poll %s%s\n",
            figure_uptime(json_count(status, "uptime_ns")).text, json_text(status, "policy"),
            json_text(status, "poll"), json_flag(status, "ready") ? "" : ", NOT READY");
    json_for_each (interface, status, "interfaces")
        fprintf(out, "%s%s (%s, %s)", interface_index ? ", " : "In: ", json_text(interface, "name"),
                json_text(interface, "xdp_mode"),
                json_flag(interface, "zero_copy") ? "zero-copy" : "copy");
    json_for_each (egress, status, "egresses") {
        struct rate rate = {.bits_per_s = json_count(egress, "rate_bits_per_s")};

        if (rate.bits_per_s)
            fprintf(out, "; %s shaped to %s", json_text(egress, "name"), rate_format(text, rate));
    }
    fputc('\n', out);
    summary_print_floods(out, status, 1);
    summary_print_conditions(out, status);
}

bool interval_is_valid(const struct interval *interval)
{
    return interval->before && interval->after &&
           json_count(interval->before, "pid") == json_count(interval->after, "pid") &&
           json_count(interval->before, "uptime_ns") < json_count(interval->after, "uptime_ns");
}

void interval_print(const struct interval *interval, FILE *out, int width)
{
    uint64_t ns =
        json_count(interval->after, "uptime_ns") - json_count(interval->before, "uptime_ns");
    struct delta status = {interval->before, interval->after, (double)ns / NS_PER_S};
    struct table features = FEATURES_HEADINGS("PKT/s");

    heading_print(interval->after, out);
    classes_print(status, out, width);
    if (workers_are_in_use(interval->after))
        workers_print(status, out, width);
    cpus_print(delta_member(status, "kernel_path"), out, width);
    drops_print(status, out, width);
    other_losses_print(delta_member(status, "other_losses"), out, width);
    summary_add_features(&features, interval->after, feature_rate_add, &status);
    table_print(&features, out, width);
}
