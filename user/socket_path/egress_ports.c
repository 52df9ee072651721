#include "socket_path/egress_ports.h"

#include <stdlib.h>

#include "base/log.h"
#include "nic/info.h"

/* A driver gets this long after its carrier came back to send what waited, as it resets first. */
#define RECOVERY_NS (2 * NS_PER_S)

const struct egress_port *egress_ports_find(const struct socket_path *path, uint16_t link_id)
{
    const struct egress_port *out = path->egress_ports;

    while (out && out->link_id != link_id)
        out = out->next;
    return out;
}

static uint64_t link_configured_rate(const struct options *options, const struct link *link)
{
    for (unsigned i = 0; i < options->egress_rate_count; i++)
        if (strcmp(options->egress_rates[i].name, link->facts.name) == 0)
            return options->egress_rates[i].bits_per_s;
    return 0;
}

struct egress_port *egress_port_create(struct socket_path *path, const struct link *link)
{
    size_t size = sizeof(struct egress_port) + path->worker_count * sizeof(struct egress_queue);
    struct egress_port *out = aligned_alloc(LLR_CACHE_LINE, size);

    if (!out)
        return NULL;
    memset(out, 0, size);
    out->ifindex = link->facts.ifindex;
    out->link_id = link->id;
    out->bits_per_s = link_configured_rate(path->options, link);
    out->next = path->egress_ports;
    path->egress_ports = out;

    for (unsigned i = 0; i < path->worker_count; i++) {
        struct egress *egress = &out->queues[i].egress;

        egress_init(egress, link->id, socket_path_lanes(path));
        if (!out->bits_per_s)
            continue;
        egress->shaper = calloc(1, sizeof(*egress->shaper));
        if (!egress->shaper) {
            egress_port_destroy(path, out);
            return NULL;
        }
        egress->shaper->bits_per_s = out->bits_per_s;
        egress->shaper->link = &out->shaped;
    }
    return out;
}

/* Gives a packet socket to each worker that has no AF_XDP socket on the port. */
static int egress_port_complete(struct socket_path *path, struct egress_port *out,
                                struct error *error)
{
    int result = 0;

    for (unsigned i = 0; i < path->worker_count && result == 0; i++) {
        struct egress_queue *queue = &out->queues[i];

        if (!queue->egress.kick)
            result = egress_socket_open_packet(&queue->socket, &queue->egress, out->ifindex,
                                               socket_path_lanes(path), error);
    }
    return result;
}

static void egress_port_install(struct socket_path *path, struct egress_port *out)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        store_release(&path->threads[i].worker->egresses[out->link_id], &out->queues[i].egress);
}

static void egress_port_uninstall(struct socket_path *path, struct egress_port *out)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        if (path->threads[i].worker->egresses[out->link_id])
            worker_thread_remove_egress(&path->threads[i], &out->queues[i].egress);
}

int egress_port_adopt_ingress(struct socket_path *path, struct egress_port *out,
                              struct error *error)
{
    int result = egress_port_complete(path, out, error);

    out->is_ingress = true;
    if (result == 0)
        egress_port_install(path, out);
    return result;
}

static void egress_port_close_sockets(const struct socket_path *path, struct egress_port *out)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        egress_socket_close(&out->queues[i].socket, &out->queues[i].egress);
}

void egress_port_close(struct socket_path *path, struct egress_port *out)
{
    egress_port_uninstall(path, out);
    egress_port_close_sockets(path, out);
}

void egress_port_destroy(struct socket_path *path, struct egress_port *out)
{
    struct egress_port **place = &path->egress_ports;

    while (*place != out)
        place = &(*place)->next;
    *place = out->next;
    egress_port_close_sockets(path, out);
    for (unsigned i = 0; i < path->worker_count; i++)
        free(out->queues[i].egress.shaper);
    free(out);
}

/* NULL, with a warning, if the port cannot be used at all. */
static struct egress_port *egress_port_open(struct socket_path *path, const struct link *link)
{
    struct egress_port *out = egress_port_create(path, link);
    struct error error = {"out of memory"};
    struct nic_info nic;
    int result = out ? nic_describe(out->ifindex, &nic, &error) : -1;

    for (unsigned i = 0; result == 0 && i < MIN(path->worker_count, nic.tx_queues); i++) {
        struct egress_queue *queue = &out->queues[i];
        const struct binding binding = {
            .ifname = nic.name,
            .ifindex = out->ifindex,
            .queue = i,
            .frames = &path->threads[i].worker->frames,
            .lanes = socket_path_lanes(path),
            .umem = socket_path_find_umem(path, i, false),
        };

        if (egress_socket_open_xsk(&queue->socket, &queue->egress, &binding, &error) < 0) {
            log_warning("%s; sending through a packet socket", error.text);
            break;
        }
    }
    if (result == 0 && egress_port_complete(path, out, &error) == 0)
        return out;

    log_warning("%s: the kernel will send for us: %s", link->facts.name, error.text);
    if (out)
        egress_port_destroy(path, out);
    return NULL;
}

static bool egress_port_is_obsolete(const struct socket_path *path, const struct egress_port *out,
                                    const struct links *links)
{
    const struct link *link = links->by_id[out->link_id];

    /* A socket on a device that is down would hold its packets until it came up again. */
    return !out->is_ingress && (!link || link->facts.ifindex != out->ifindex ||
                                !(link->facts.flags & IFF_UP) || link_why_unsupported(link) ||
                                link_configured_rate(path->options, link) != out->bits_per_s);
}

void egress_ports_follow(struct socket_path *path, const struct links *links)
{
    unsigned count = 0;

    for (struct egress_port *out = path->egress_ports, *next; out; out = next) {
        next = out->next;
        if (!egress_port_is_obsolete(path, out, links)) {
            count++;
            continue;
        }
        egress_port_uninstall(path, out);
        egress_port_destroy(path, out);
    }

    links_for_each (links, link) {
        struct link *port = link->routed.egress ? links_port(links, link) : NULL;

        if (!port || !(port->facts.flags & IFF_UP))
            continue;
        if (egress_ports_find(path, port->id) || count >= MAX_EGRESS_PORTS ||
            port->routed.cannot_send)
            continue;

        struct egress_port *out = egress_port_open(path, port);

        port->routed.cannot_send = !out;
        if (out) {
            count++;
            egress_port_install(path, out);
        }
    }
}

bool egress_port_is_stalled(const struct socket_path *path, const struct egress_port *out)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        if (load_acquire(&out->queues[i].egress.stalled))
            return true;
    return false;
}

static bool egress_port_is_broken(const struct socket_path *path, const struct egress_port *out)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        if (load_relaxed(&out->queues[i].egress.broken))
            return true;
    return false;
}

/* Logs a stall and its end. Returns true once there is no hope that it ends by itself. */
static bool egress_port_watch(const struct socket_path *path, struct egress_port *out,
                              const struct link *link, struct error *fault)
{
    bool stalled = egress_port_is_stalled(path, out);
    bool broken = stalled && egress_port_is_broken(path, out);
    uint64_t now = clock_now();

    error_format(fault, broken ? "the driver completed a frame that it had not been given"
                               : "the driver stopped completing frames");
    if (stalled && !out->stall_logged)
        log_warning("%s: %s%s; the kernel sends for us", link->facts.name, fault->text,
                    link->facts.flags & IFF_RUNNING ? "" : " without a carrier");
    if (!stalled && out->stall_logged)
        log_info("%s: the driver completes frames again", link->facts.name);
    out->stall_logged = stalled;

    if (!stalled || !(link->facts.flags & IFF_RUNNING))
        out->stalled_since = 0;
    else if (!out->stalled_since)
        out->stalled_since = now;
    return broken || (out->stalled_since && now - out->stalled_since >= RECOVERY_NS);
}

bool egress_ports_watch(struct socket_path *path, const struct links *links)
{
    bool reopen = false;

    for (struct egress_port *out = path->egress_ports; out; out = out->next) {
        const struct link *link = links->by_id[out->link_id];
        struct port *port = socket_path_find_port(path, out->ifindex);
        struct error fault;

        if (link && egress_port_watch(path, out, link, &fault) && port && port->zero_copy) {
            port_use_copy_mode(port, &fault);
            reopen = true;
        }
    }
    return reopen;
}
