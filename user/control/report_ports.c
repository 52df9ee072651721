#include "control/report_ports.h"

#include "base/json.h"
#include "control/report_floods.h"
#include "socket_path/egress_ports.h"

static struct json_object *report_queue(const struct socket_path *path,
                                        const struct ingress_queue *queue,
                                        const struct ruleset *ruleset)
{
    struct json_object *report = json_object_new_object();
    struct json_object *classes = json_object_new_array();
    const char *reserved_for = NULL;

    for (unsigned class = 0; class < ruleset->class_count; class += 1)
        if (steering_class_queue(queue->port->steering, class) == (int)queue->number)
            reserved_for = ruleset->classes[class].name;

    for (unsigned lane = 0; lane < socket_path_lanes(path); lane++) {
        const struct llr_ring *ring = ingress_queue_ring(queue, lane)->shared;
        struct json_object *entry = json_object_new_object();

        json_add_text(entry, "name", ruleset->classes[lane].name);
        json_add_count(entry, "received",
                       load_relaxed(&ring->admitted) + load_relaxed(&ring->refused));
        json_object_array_add(classes, entry);
    }
    json_add_count(report, "queue", queue->number);
    json_add_count(report, "worker", queue->worker);
    json_add_text(report, "reserved_for", reserved_for);
    json_object_object_add(report, "classes", classes);
    return report;
}

struct json_object *report_port(const struct report_source *source, const struct port *port)
{
    const struct socket_path *path = source->socket_path;
    struct json_object *report = json_object_new_object();
    struct json_object *queues = json_object_new_array();
    bool open = port->ifindex;

    for (unsigned slot = 0; slot < path->queue_count; slot++)
        if (path->queues[slot].port == port)
            json_object_array_add(queues, report_queue(path, &path->queues[slot], source->ruleset));

    json_add_text(report, "name", open ? port->nic.name : port->wanted.text);
    json_add_text(report, "driver", port->nic.driver);
    json_add_count(report, "queues", port->nic.rx_queues);
    json_add_text(report, "xdp_mode", !open ? "none" : port->attachment.native ? "native" : "skb");
    json_add_text(report, "path",
                  open ? path_names[selector_port_path(source->selector, port)] : "none");
    json_add_text(report, "path_reason", open ? port->path_reason.text : port->problem.text);
    json_add_flag(report, "zero_copy", port->zero_copy);
    json_add_text(report, "copy_reason", port->copy_reason.text[0] ? port->copy_reason.text : NULL);
    json_add_text(report, "steering", open ? steering_mode_name(port->steering) : "xdp");
    report_add_port_floods(report, source, port);
    json_add_flag(report, "rps", port->has_rps);
    json_add_flag(report, "busy_poll", port->busy_poll);
    json_object_object_add(report, "steering_rules",
                           open ? steering_report(port->steering) : json_object_new_array());
    json_object_object_add(report, "queue_counters", queues);
    return report;
}

struct json_object *report_egress_ports(const struct socket_path *path, const struct links *links)
{
    struct json_object *list = json_object_new_array();

    for (const struct egress_port *out = path->egress_ports; out; out = out->next) {
        const struct link *link = links->by_id[out->link_id];
        unsigned packet_sockets = 0;

        if (!link)
            continue;
        for (unsigned i = 0; i < path->worker_count; i++)
            packet_sockets += out->queues[i].socket.own_rings != NULL;

        struct json_object *report = json_object_new_object();

        json_add_text(report, "name", link->facts.name);
        json_add_count(report, "xdp_sockets", path->worker_count - packet_sockets);
        json_add_count(report, "packet_sockets", packet_sockets);
        json_add_count(report, "rate_bits_per_s", out->bits_per_s);
        json_add_flag(report, "stalled", egress_port_is_stalled(path, out));
        json_add_flag(report, "takes_redirects", link->redirects.allowed);
        json_object_array_add(list, report);
    }
    return list;
}

/* Each figure is read from where the frames are, so a leak shows as frames "in_driver". */
static struct json_object *report_frames(const struct socket_path *path, unsigned worker)
{
    const struct frames *frames = &path->threads[worker].worker->frames;
    struct json_object *report = json_object_new_object();
    int64_t spare = load_relaxed(&frames->free_count);
    int64_t sending = frames_sending(frames, socket_path_lanes(path));
    int64_t fill = 0, received = 0;

    for (unsigned slot = worker; slot < path->queue_count; slot += path->cpu_count) {
        const struct ingress_queue *queue = &path->queues[slot];

        fill += ring_entries(&queue->ingress->queues[queue->index].fill);
        for (unsigned lane = 0; lane < socket_path_lanes(path); lane++)
            received += ring_entries(&ingress_queue_ring(queue, lane)->ring);
    }
    json_add_count(report, "total", frames->count);
    json_add_count(report, "size", frame_address(frames, 1));
    json_add_count(report, "free", spare);
    json_add_count(report, "in_fill_rings", fill);
    json_add_count(report, "in_rx_rings", received);
    json_add_count(report, "sending", sending);
    json_object_object_add(
        report, "in_driver",
        json_object_new_int64(frames->count - spare - fill - received - sending));
    return report;
}

struct json_object *report_workers(const struct socket_path *path)
{
    struct json_object *list = json_object_new_array();

    for (unsigned i = 0; i < path->worker_count; i++) {
        const struct worker_stats *stats = &path->config.stats[i];
        struct json_object *report = json_object_new_object();

        json_add_count(report, "cpu", path->threads[i].cpu);
        json_add_count(report, "packets", load_relaxed(&stats->packets));
        json_add_count(report, "busy_ns", load_relaxed(&stats->busy_ns));
        json_add_count(report, "wakeups", load_relaxed(&stats->wakeups));
        json_add_count(report, "service_time_ns", load_relaxed(&stats->service_ns));
        json_add_count(report, "top_class_load_ppm", load_relaxed(&stats->top_load_ppm));
        json_add_flag(report, "contended", path->contention[i].warning.text[0]);
        json_add_text(report, "warning",
                      path->contention[i].warning.text[0] ? path->contention[i].warning.text
                                                          : NULL);
        json_object_object_add(report, "frames", report_frames(path, i));
        json_object_array_add(list, report);
    }
    return list;
}

struct json_object *report_lane_fill(const struct socket_path *path, unsigned lane)
{
    struct json_object *report = json_object_new_object();
    uint64_t most = 0, size = path->options->ring_size;

    for (unsigned slot = 0; slot < path->queue_count; slot++) {
        const struct xsk_ring_cons *ring = &ingress_queue_ring(&path->queues[slot], lane)->ring;
        uint64_t waiting = ring_entries(ring);

        if (waiting * size >= most * ring->size) {
            size = ring->size;
            most = MIN(waiting, size);
        }
    }
    json_add_count(report, "waiting", most);
    json_add_count(report, "size", size);
    return report;
}
