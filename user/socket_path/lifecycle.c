#include "socket_path/lifecycle.h"

#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/text.h"
#include "nic/placement.h"
#include "socket_path/egress_ports.h"
#include "socket_path/ingress_ports.h"
#include "socket_path/workers.h"

#define DRAIN_NS (200 * NS_PER_MS) /* many times what the deepest ring takes to empty */

/* After a failure the caller closes the path. */
static int socket_path_try_open(struct socket_path *path, struct ports *ports,
                                const struct links *links, struct error *error)
{
    int result = ingress_ports_assign_queues(path, ports->each, ports->count, error)
                     ?: workers_create(path, error);

    if (result < 0)
        return result;
    ports_for_each (ports, port) {
        result = port->ifindex ? ingress_port_open(path, port, links, error) : 0;
        if (result < 0)
            return result;
    }
    return workers_start(path, error);
}

static void port_log(const struct socket_path *path, const struct port *port)
{
    struct text mode = {""};

    text_append(&mode, port->zero_copy ? "zero-copy" : "copy mode");
    if (port->copy_reason.text[0])
        text_append(&mode, " (%s)", port->copy_reason.text);
    log_info("%s: %u queue%s, %s XDP, %s, steering by %s", port->nic.name, port->nic.rx_queues,
             port->nic.rx_queues == 1 ? "" : "s", port->attachment.native ? "native" : "skb",
             mode.bytes, steering_mode_name(port->steering));

    for (unsigned i = 0; i < path->worker_count; i++)
        if (placement_shares_interrupts(port->ifindex, path->cpus[i]))
            log_warning("%s: CPU %u has both a worker and the NIC's interrupts; move one of them",
                        port->nic.name, path->cpus[i]);
}

/* A port that fails in zero-copy changes how many frames there are, and of what size. */
int socket_path_open(struct socket_path *path, struct ports *ports, const struct links *links,
                     struct error *error)
{
    int result = -EAGAIN;

    for (unsigned tries = 0; tries <= ports->count && result == -EAGAIN; tries++) {
        result = socket_path_try_open(path, ports, links, error);
        if (result < 0)
            socket_path_close(path);
    }
    if (result < 0)
        return result;

    path->open = true;
    ports_for_each (ports, port)
        if (port->ifindex)
            port_log(path, port);
    return 0;
}

static bool socket_path_is_drained(const struct socket_path *path)
{
    for (unsigned slot = 0; slot < path->queue_count; slot++)
        for (unsigned lane = 0; lane < socket_path_lanes(path); lane++)
            if (ring_entries(&ingress_queue_ring(&path->queues[slot], lane)->ring))
                return false;
    for (unsigned i = 0; i < path->worker_count; i++)
        if (frames_sending(&path->threads[i].worker->frames, socket_path_lanes(path)))
            return false;
    return true;
}

static void socket_path_drain(struct socket_path *path)
{
    uint64_t deadline = clock_now() + DRAIN_NS;

    do /* the first wait is for packets that the XDP program was still handling */
        clock_sleep(2 * NS_PER_MS);
    while (!socket_path_is_drained(path) && clock_now() < deadline);
    workers_stop(path);

    for (unsigned slot = 0; slot < path->queue_count; slot++) {
        for (unsigned lane = 0; lane < socket_path_lanes(path); lane++) {
            const struct llr_ring *ring = program_ring(path->program, slot, lane);

            path->rx_failed[lane] +=
                MAX((int32_t)((uint32_t)ring->admitted - ring->consumed - ring->lost), 0);
        }
    }
}

void socket_path_close(struct socket_path *path)
{
    if (path->open)
        socket_path_drain(path);
    workers_stop(path);
    path->open = false;

    /* An egress port may use a queue's rings. */
    for (struct egress_port *out = path->egress_ports; out; out = out->next)
        egress_port_close(path, out);
    for (unsigned slot = 0; slot < path->queue_count; slot++)
        queue_sockets_close(&path->queues[slot].sockets);
    if (path->queues)
        program_forget_split_frames(path->program);
    while (path->egress_ports)
        egress_port_destroy(path, path->egress_ports);
    while (path->worker_count)
        worker_destroy(path->threads[--path->worker_count].worker);
    free(path->queues);
    path->queues = NULL;
    path->queue_count = 0;
}
