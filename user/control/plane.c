#include "control/plane.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/outlets.h"
#include "control/preflight.h"
#include "nic/placement.h"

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

#define DRAIN_NS (200 * NS_PER_MS) /* many times what the deepest ring takes to empty */

static uint32_t lane_ring_size(const struct plane *plane, const struct port *port, unsigned lane)
{
    uint32_t size = plane->options->ring_size;

    if (lane == 0 || lane + 1 < plane_lanes(plane) || plane->options->ring_size_given ||
        !preflight_memlock_is_unlimited())
        return size;
    while (size < TOP_RING_SIZE && 2 * size * port->nic.rx_queues <= TOP_SLOTS_PER_PORT)
        size *= 2;
    return size;
}

static uint32_t queue_frame_count(const struct plane *plane, const struct port *port)
{
    uint32_t in_nic = port->zero_copy ? port->nic.rx_ring_size ?: ASSUMED_NIC_RING_SIZE : 0;
    uint32_t count = in_nic + DRIVER_BATCH;

    for (unsigned lane = 0; lane < plane_lanes(plane); lane++)
        count += lane_ring_size(plane, port, lane);
    return count;
}

/* Deals the queues of all ports out to the workers in turn. */
static int plane_deal_queues(struct plane *plane, struct port *ports, unsigned port_count,
                             struct error *error)
{
    plane->queue_count = 0;
    plane->queues = calloc(LLR_MAX_QUEUES, sizeof(*plane->queues));
    if (!plane->queues)
        return error_set(error, ENOMEM, "out of memory");

    for (struct port *port = ports; port < ports + port_count; port++) {
        if (!port->ifindex)
            continue;
        if (plane->queue_count + port->nic.rx_queues > LLR_MAX_QUEUES)
            return error_set(error, E2BIG,
                             "the interfaces have more than %d receive queues; use fewer with "
                             "`ethtool -L`",
                             LLR_MAX_QUEUES);
        port->first_slot = plane->queue_count;
        for (unsigned number = 0; number < port->nic.rx_queues; number++, plane->queue_count++)
            plane->queues[plane->queue_count] = (struct plane_queue){
                .port = port,
                .number = number,
                .worker = plane->queue_count % plane->cpu_count,
            };
    }
    return 0;
}

/* Not if other tasks have nowhere else to go, nor if ksoftirqd must feed the worker from there. */
static bool cpu_is_for_worker_alone(const struct plane *plane, unsigned cpu)
{
    for (unsigned slot = 0; slot < plane->queue_count; slot++)
        if (plane->queues[slot].number == 0 &&
            placement_shares_interrupts(plane->queues[slot].port->ifindex, cpu))
            return false;
    return MIN(plane->cpu_count, plane->queue_count) < sysconf(_SC_NPROCESSORS_ONLN);
}

/* The worker's queues are every cpu_count-th slot, so those of one port follow each other. */
static int plane_create_worker(struct plane *plane, unsigned index)
{
    const unsigned step = plane->cpu_count;
    struct worker_config config = plane->config;
    unsigned ingresses = 0, receiving = 0;
    uint32_t frame_size = LLR_FRAME_SIZE;

    for (unsigned slot = index; slot < plane->queue_count; slot += step) {
        struct plane_queue *queue = &plane->queues[slot];
        bool same_port = slot >= step && (queue - step)->port == queue->port;

        queue->index = same_port ? (queue - step)->index + 1 : 0;
        ingresses += !same_port;
        receiving += queue_frame_count(plane, queue->port);
        if (queue->port->zero_copy)
            frame_size = LLR_ZERO_COPY_FRAME_SIZE;
    }

    config.stats += index;
    struct worker *worker = worker_create(&config, ingresses, frame_size, receiving);

    if (!worker)
        return -ENOMEM;
    plane->threads[plane->worker_count++] = (struct worker_thread){
        .worker = worker,
        .poll_mode = plane->options->poll,
        .cpu = plane->cpus[index],
        .realtime_priority = plane->options->realtime_priority,
        .favoured = cpu_is_for_worker_alone(plane, plane->cpus[index]),
    };

    struct ingress *ingress = worker->ingresses;

    for (unsigned slot = index; slot < plane->queue_count; slot += step) {
        struct plane_queue *queue = &plane->queues[slot];

        queue->ingress = ingress;
        if (queue->number + step < queue->port->nic.rx_queues)
            continue;
        if (ingress_init(ingress, queue->index + 1, worker->lane_count) < 0)
            return -ENOMEM;
        ingress++->punt_fd = queue->port->tap.fd;
    }
    return 0;
}

/* --latency-target steers by the tail of the highest class's waits, so it needs them all. */
static uint32_t lane_sample_every(const struct plane *plane, unsigned lane)
{
    if (plane->options->no_sampling)
        return 0;
    if (plane->options->latency_target_ns && lane == plane_lanes(plane) - 1)
        return 1;
    return lane == 0 ? SAMPLE_FIRST_CLASS : SAMPLE_OTHER_CLASSES;
}

struct port *plane_find_port(const struct plane *plane, int ifindex)
{
    for (unsigned slot = 0; slot < plane->queue_count; slot++)
        if (plane->queues[slot].port->ifindex == ifindex)
            return plane->queues[slot].port;
    return NULL;
}

const struct xsk *plane_find_umem(const struct plane *plane, unsigned worker, bool zero_copy)
{
    for (unsigned slot = worker; slot < plane->queue_count; slot += plane->cpu_count) {
        const struct plane_queue *queue = &plane->queues[slot];

        if (queue->sockets.lanes[0].open && queue->port->zero_copy == zero_copy)
            return &queue->sockets.lanes[0];
    }
    for (const struct outlet *outlet = plane->outlets; outlet && !zero_copy; outlet = outlet->next)
        if (outlet->shares[worker].socket.xsk.open)
            return &outlet->shares[worker].socket.xsk;
    return NULL;
}

/* -EAGAIN if the port is to try again in copy mode. */
static int port_explain_failure(const struct plane *plane, struct port *port, int result,
                                struct error *error)
{
    struct error why = *error;

    if (!port->zero_copy || result == -EBUSY || result == -ENODEV)
        return result;
    if (result != -ENOBUFS)
        quirks_explain_refusal(&port->nic, result, &why);
    return port_forgo_zero_copy(port, plane->options, &why, error) ?: -EAGAIN;
}

static int plane_open_queue(struct plane *plane, unsigned slot, struct outlet *outlet,
                            struct error *error)
{
    struct plane_queue *queue = &plane->queues[slot];
    struct port *port = queue->port;
    bool sends = queue->index == 0 && queue->number < port->tx_queues;
    struct queue_request request = {
        .binding = {port->nic.name, port->ifindex, queue->number, port->zero_copy,
                    &plane->threads[queue->worker].worker->frames, plane_lanes(plane),
                    plane_find_umem(plane, queue->worker, port->zero_copy)},
        .frame_count = queue_frame_count(plane, port),
        .ingress = queue->ingress,
        .index = queue->index,
        .egress = sends ? &outlet->shares[queue->worker].egress : NULL,
    };

    for (unsigned lane = 0; lane < plane_lanes(plane); lane++)
        request.ring_sizes[lane] = lane_ring_size(plane, port, lane);
    if (port->zero_copy && port->nic.quirks & QUIRK_SPLITS_FRAMES &&
        program_watch_split_frames(plane->program, port->ifindex, queue->number) < 0)
        return error_set(error, errno, "%s: cannot enter a queue in llr_split_rx: %m",
                         port->nic.name);

    int result = queue_sockets_open(&queue->sockets, &request, error);

    if (result < 0)
        return port_explain_failure(plane, port, result, error);
    if (sends && port->zero_copy)
        request.egress->most_in_flight = quirks_most_in_flight(&port->nic);

    for (unsigned lane = 0; lane < plane_lanes(plane); lane++) {
        struct rx_ring *rx = plane_queue_ring(queue, lane);

        rx->is_copied = !port->zero_copy;
        rx->shared = program_ring(plane->program, slot, lane);
        *rx->shared = (struct llr_ring){
            .capacity = request.ring_sizes[lane],
            .sample_every = lane_sample_every(plane, lane),
        };
        if (program_set_socket(plane->program, slot, lane, rx->fd) < 0)
            return error_set(error, errno, "%s: cannot enter a socket in its XSKMAP: %m",
                             port->nic.name);
    }
    return 0;
}

static int plane_open_port(struct plane *plane, struct port *port, const struct links *links,
                           struct error *error)
{
    struct outlet *outlet = outlet_create(plane, links->by_id[port->link_id]);
    int result = outlet ? 0 : error_set(error, ENOMEM, "out of memory");

    port->busy_poll = false;
    port->busy_poll_wanted = plane_wants_busy_poll(plane, port);
    port->link_restarts = links->by_id[port->link_id]->restarts;
    for (unsigned number = 0; number < port->nic.rx_queues && result == 0; number++)
        result = plane_open_queue(plane, port->first_slot + number, outlet, error);
    if (result == 0)
        result = outlet_adopt_ingress(plane, outlet, error);
    if (result == 0)
        result = steering_verify(port->steering, error);
    return result;
}

static int plane_try_open(struct plane *plane, struct port *ports, unsigned port_count,
                          const struct links *links, struct error *error)
{
    int result = plane_deal_queues(plane, ports, port_count, error);

    for (unsigned i = 0; i < MIN(plane->cpu_count, plane->queue_count) && result == 0; i++)
        if (plane_create_worker(plane, i) < 0)
            result = error_set(error, ENOMEM, "out of memory for frames; lower --ring-size");
    for (unsigned i = 0; i < port_count && result == 0; i++)
        if (ports[i].ifindex)
            result = plane_open_port(plane, &ports[i], links, error);
    if (result == 0)
        result = plane_resume(plane, error);

    if (result < 0)
        plane_close(plane);
    plane->open = result == 0;
    return result;
}

/* A port that fails in zero-copy changes how many frames there are, and of what size. */
int plane_open(struct plane *plane, struct port *ports, unsigned port_count,
               const struct links *links, struct error *error)
{
    int result = -EAGAIN;

    for (unsigned tries = 0; tries <= port_count && result == -EAGAIN; tries++)
        result = plane_try_open(plane, ports, port_count, links, error);
    return result;
}

static bool plane_is_drained(const struct plane *plane)
{
    for (unsigned slot = 0; slot < plane->queue_count; slot++)
        for (unsigned lane = 0; lane < plane_lanes(plane); lane++)
            if (ring_entries(&plane_queue_ring(&plane->queues[slot], lane)->ring))
                return false;
    for (unsigned i = 0; i < plane->worker_count; i++)
        if (frames_sending(&plane->threads[i].worker->frames, plane_lanes(plane)))
            return false;
    return true;
}

static void plane_drain(struct plane *plane)
{
    uint64_t deadline = clock_now() + DRAIN_NS;

    do /* the first wait is for packets that the XDP program was still handling */
        clock_sleep(2 * NS_PER_MS);
    while (!plane_is_drained(plane) && clock_now() < deadline);
    plane_pause(plane);

    for (unsigned slot = 0; slot < plane->queue_count; slot++) {
        for (unsigned lane = 0; lane < plane_lanes(plane); lane++) {
            const struct llr_ring *ring = program_ring(plane->program, slot, lane);

            plane->rx_failed[lane] +=
                MAX((int32_t)((uint32_t)ring->admitted - ring->consumed - ring->lost), 0);
        }
    }
}

void plane_close(struct plane *plane)
{
    if (plane->open)
        plane_drain(plane);
    plane_pause(plane);
    plane->open = false;

    /* An outlet may use a queue's rings. */
    for (struct outlet *outlet = plane->outlets; outlet; outlet = outlet->next)
        outlet_close(plane, outlet);
    for (unsigned slot = 0; slot < plane->queue_count; slot++)
        queue_sockets_close(&plane->queues[slot].sockets);
    if (plane->queues)
        program_forget_split_frames(plane->program);
    while (plane->outlets)
        outlet_destroy(plane, plane->outlets);
    while (plane->worker_count)
        worker_destroy(plane->threads[--plane->worker_count].worker);
    free(plane->queues);
    plane->queues = NULL;
    plane->queue_count = 0;
}

void plane_pause(struct plane *plane)
{
    for (unsigned i = 0; i < plane->worker_count; i++)
        worker_thread_stop(&plane->threads[i]);
}

int plane_resume(struct plane *plane, struct error *error)
{
    for (unsigned i = 0; i < plane->worker_count; i++) {
        int result = worker_thread_start(&plane->threads[i]);

        if (result == -EPERM)
            return error_set(error, EPERM,
                             "no permission for --realtime; grant CAP_SYS_NICE and, in a cgroup, "
                             "real-time run time");
        if (result < 0)
            return error_set(error, -result, "cannot start a worker on CPU %u: %s; check --cpus",
                             plane->threads[i].cpu, strerror(-result));
    }
    return 0;
}
