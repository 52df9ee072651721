#include "socket_path/ingress_ports.h"

#include <errno.h>
#include <stdlib.h>

#include "base/capability.h"
#include "socket_path/busy_poll.h"
#include "socket_path/egress_ports.h"

/* Frames that a zero-copy driver may have taken from the fill ring beyond its own ring: a poll. */
#define DRIVER_BATCH 64
#define ASSUMED_NIC_RING_SIZE 4096 /* if the driver does not say */

/* Primes, so that samples do not fall in step with bursts. The first class is the flood. */
#define SAMPLE_FIRST_CLASS 251
#define SAMPLE_OTHER_CLASSES 61

/*
 * The highest class's ring is nearly always empty, so depth costs it no latency. It is there for
 * when the worker loses its CPU: 512 slots last 1.5 ms at 300 kpps, less than one time slice.
 */
#define TOP_RING_SIZE 4096
#define TOP_SLOTS_PER_PORT 16384 /* 32 MiB of frames */

static uint32_t lane_ring_size(const struct socket_path *path, const struct port *port,
                               unsigned lane)
{
    uint32_t size = path->options->ring_size;

    if (lane == 0 || lane + 1 < socket_path_lanes(path) || path->options->ring_size_given ||
        !memlock_is_unlimited())
        return size;
    while (size < TOP_RING_SIZE && 2 * size * port->nic.rx_queues <= TOP_SLOTS_PER_PORT)
        size *= 2;
    return size;
}

uint32_t ingress_queue_frame_count(const struct socket_path *path, const struct port *port)
{
    uint32_t in_nic = port->zero_copy ? port->nic.rx_ring_size ?: ASSUMED_NIC_RING_SIZE : 0;
    uint32_t count = in_nic + DRIVER_BATCH;

    for (unsigned lane = 0; lane < socket_path_lanes(path); lane++)
        count += lane_ring_size(path, port, lane);
    return count;
}

int ingress_ports_assign_queues(struct socket_path *path, struct port *ports, unsigned port_count,
                                struct error *error)
{
    path->queue_count = 0;
    path->queues = calloc(LLR_MAX_QUEUES, sizeof(*path->queues));
    if (!path->queues)
        return error_set(error, ENOMEM, "out of memory");

    for (struct port *port = ports; port < ports + port_count; port++) {
        if (!port->ifindex)
            continue;
        if (path->queue_count + port->nic.rx_queues > LLR_MAX_QUEUES)
            return error_set(error, E2BIG,
                             "the interfaces have more than %d receive queues; use fewer with "
                             "`ethtool -L`",
                             LLR_MAX_QUEUES);
        port->first_slot = path->queue_count;
        for (unsigned number = 0; number < port->nic.rx_queues; number++, path->queue_count++)
            path->queues[path->queue_count] = (struct ingress_queue){
                .port = port,
                .number = number,
                .zero_copy = port_queue_is_zero_copy(port, number),
                .worker = path->queue_count % path->cpu_count,
            };
    }
    return 0;
}

/* --latency-target steers by the tail of the highest class's waits, so it needs them all. */
static uint32_t lane_sample_every(const struct socket_path *path, unsigned lane)
{
    if (path->options->no_sampling)
        return 0;
    if (path->options->latency_target_ns && lane == socket_path_lanes(path) - 1)
        return 1;
    return lane == 0 ? SAMPLE_FIRST_CLASS : SAMPLE_OTHER_CLASSES;
}

/* -EAGAIN if the port is to try again in copy mode. */
static int port_explain_failure(const struct socket_path *path, struct port *port, int result,
                                struct error *error)
{
    struct error why = *error;

    if (!port->zero_copy || result == -EBUSY || result == -ENODEV)
        return result;
    if (result != -ENOBUFS)
        quirks_explain_refusal(&port->nic, result, &why);
    return port_forgo_zero_copy(port, path->options, &why, error) ?: -EAGAIN;
}

static int ingress_queue_open(struct socket_path *path, unsigned slot, struct egress_port *out,
                              struct error *error)
{
    struct ingress_queue *queue = &path->queues[slot];
    struct port *port = queue->port;
    bool sends = queue->number < MIN(path->cpu_count, port->tx_queues); /* the worker's first */
    struct queue_request request = {
        .binding = {port->nic.name, port->ifindex, queue->number, queue->zero_copy,
                    &path->threads[queue->worker].worker->frames, socket_path_lanes(path),
                    socket_path_find_umem(path, queue->worker, queue->zero_copy)},
        .frame_count = ingress_queue_frame_count(path, port),
        .ingress = queue->ingress,
        .index = queue->index,
        .egress = sends ? &out->queues[queue->worker].egress : NULL,
    };

    for (unsigned lane = 0; lane < socket_path_lanes(path); lane++)
        request.ring_sizes[lane] = lane_ring_size(path, port, lane);
    if (port->zero_copy && port->nic.quirks & QUIRK_SPLITS_FRAMES &&
        program_watch_split_frames(path->program, port->ifindex, queue->number) < 0)
        return error_set(error, errno, "%s: cannot enter a queue in llr_split_rx: %m",
                         port->nic.name);

    int result = queue_sockets_open(&queue->sockets, &request, error);

    if (result < 0)
        return port_explain_failure(path, port, result, error);
    if (sends && port->zero_copy)
        request.egress->most_in_flight = quirks_most_in_flight(&port->nic);

    for (unsigned lane = 0; lane < socket_path_lanes(path); lane++) {
        struct rx_ring *rx = ingress_queue_ring(queue, lane);

        rx->is_copied = !queue->zero_copy;
        rx->shared = program_ring(path->program, slot, lane);
        *rx->shared = (struct llr_ring){
            .capacity = request.ring_sizes[lane],
            .sample_every = lane_sample_every(path, lane),
        };
        if (program_set_socket(path->program, slot, lane, rx->fd) < 0)
            return error_set(error, errno, "%s: cannot enter a socket in its XSKMAP: %m",
                             port->nic.name);
    }
    return 0;
}

int ingress_port_open(struct socket_path *path, struct port *port, const struct links *links,
                      struct error *error)
{
    struct egress_port *out = egress_port_create(path, links->by_id[port->link_id]);

    port->busy_poll = false;
    port->busy_poll_wanted = busy_poll_is_wanted(path, port);
    port->link_restarts = links->by_id[port->link_id]->restarts;
    if (!out)
        return error_set(error, ENOMEM, "out of memory");

    for (unsigned number = 0; number < port->nic.rx_queues; number++) {
        int result = ingress_queue_open(path, port->first_slot + number, out, error);

        if (result < 0)
            return result;
    }
    return egress_port_adopt_ingress(path, out, error) ?: steering_verify(port->steering, error);
}
