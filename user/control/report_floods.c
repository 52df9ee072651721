#include "control/report_floods.h"

#include "nic/losses.h"

struct json_object *report_floods(const struct report_source *source)
{
    const struct flood_watch *watch = source->floods;
    struct json_object *list = json_object_new_array();

    for (uint64_t number = llr_since(FLOODS_KEPT, watch->count); number < watch->count; number++) {
        const struct flood *flood = &watch->kept[number % FLOODS_KEPT];
        struct json_object *report = json_object_new_object();

        json_add_text(report, "interface", flood->interface);
        json_add_count(report, "began_unix_ns", flood->began_unix_ns);
        json_add_count(report, "duration_ns", flood->last_at - flood->began_at);
        json_add_flag(report, "ongoing", flood->is_ongoing);
        json_add_count(report, "peak_pps", flood_peak_pps(flood));
        json_add_count(report, "dropped", source->options->monitor ? 0 : flood->excess);
        json_add_count(report, "nic_dropped", flood->nic_dropped);
        json_add_text(report, "signature", flood->signature.bytes);
        json_object_array_add(list, report);
    }
    return list;
}

/* Null if the count is not known. One that was not known at first has begun at 0. */
static void report_add_growth(struct json_object *report, const char *key, int64_t before,
                              int64_t now)
{
    json_object_object_add(report, key,
                           now < 0 ? NULL : json_object_new_uint64(llr_since(MAX(before, 0), now)));
}

void report_add_port_floods(struct json_object *report, const struct report_source *source,
                            const struct port *port)
{
    const struct port_floods *floods = flood_watch_port(source->floods, port);
    bool is_flooded = floods && floods->latest.is_ongoing;

    json_add_count(report, "floods", floods ? floods->count : 0);
    json_add_flag(report, "flooded", is_flooded);
    json_add_count(report, "flood_peak_pps", is_flooded ? flood_peak_pps(&floods->latest) : 0);
    report_add_growth(report, "nic_dropped", port->nic_dropped_before,
                      port->ifindex ? nic_dropped(port->ifindex, &port->nic) : -1);
}

struct json_object *report_other_losses(const struct report_source *source,
                                        const struct json_object *interfaces)
{
    struct json_object *report = json_object_new_object(), *port;
    struct host_losses now = host_losses_read();
    bool has_rps = false;

    now.counts[LOSS_NIC] = -1;
    for (size_t i = 0; (port = json_item(interfaces, i)); i++) {
        has_rps |= json_flag(port, "rps");
        if (json_member(port, "nic_dropped"))
            now.counts[LOSS_NIC] =
                MAX(now.counts[LOSS_NIC], 0) + (int64_t)json_count(port, "nic_dropped");
    }
    if (!has_rps) /* its count would be that of other namespaces */
        now.counts[LOSS_BACKLOG] = -1;
    for (enum other_loss loss = 0; loss < LOSS_COUNT; loss++)
        report_add_growth(report, loss_text(loss).name, source->daemon.losses_before.counts[loss],
                          now.counts[loss]);
    return report;
}
