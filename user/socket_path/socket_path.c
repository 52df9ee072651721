#include "socket_path/socket_path.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/capability.h"
#include "base/log.h"
#include "base/text.h"
#include "nic/placement.h"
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

#define DRAIN_NS (200 * NS_PER_MS) /* many times what the deepest ring takes to empty */

/* Without --cpus. A worker spins under load, so more than a few are the operator's decision. */
#define DEFAULT_MAX_WORKERS 4

void socket_path_choose_cpus(struct socket_path *path, const struct ports *ports)
{
    const struct options *options = path->options;
    int ifindexes[MAX_INGRESSES];
    unsigned queues = 1;
    char why[256] = "as --cpus says";
    struct text list = {""};

    for (unsigned i = 0; i < ports->count; i++) {
        ifindexes[i] = ports->each[i].ifindex;
        queues = MAX(queues, ports->each[i].nic.rx_queues);
    }
    memcpy(path->cpus, options->cpus, sizeof(path->cpus));
    path->cpu_count =
        options->cpu_count
            ?: placement_choose(ifindexes, ports->count, MIN(queues, DEFAULT_MAX_WORKERS),
                                path->cpus, why, sizeof(why));

    for (unsigned i = 0; i < path->cpu_count; i++)
        text_append(&list, "%s%u", i ? "," : "", path->cpus[i]);
    log_info("workers on CPU %s: %s", list.bytes, why);
}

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

static uint32_t queue_frame_count(const struct socket_path *path, const struct port *port)
{
    uint32_t in_nic = port->zero_copy ? port->nic.rx_ring_size ?: ASSUMED_NIC_RING_SIZE : 0;
    uint32_t count = in_nic + DRIVER_BATCH;

    for (unsigned lane = 0; lane < socket_path_lanes(path); lane++)
        count += lane_ring_size(path, port, lane);
    return count;
}

/* Deals the queues of all ports out to the workers in turn. */
static int socket_path_deal_queues(struct socket_path *path, struct port *ports,
                                   unsigned port_count, struct error *error)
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

/* Not if other tasks have nowhere else to go, nor if ksoftirqd must feed the worker from there. */
static bool cpu_is_for_worker_alone(const struct socket_path *path, unsigned cpu)
{
    for (unsigned slot = 0; slot < path->queue_count; slot++)
        if (path->queues[slot].number == 0 &&
            placement_shares_interrupts(path->queues[slot].port->ifindex, cpu))
            return false;
    return MIN(path->cpu_count, path->queue_count) < sysconf(_SC_NPROCESSORS_ONLN);
}

/* The worker's queues are every cpu_count-th slot. */
static int socket_path_create_worker(struct socket_path *path, unsigned index)
{
    const unsigned step = path->cpu_count;
    const int runqueue_fd = program_rivals_fd(path->program);
    struct worker_config config = path->config;
    unsigned queues = 0, receiving = 0;
    uint32_t frame_size = LLR_FRAME_SIZE;

    for (unsigned slot = index; slot < path->queue_count; slot += step) {
        struct ingress_queue *queue = &path->queues[slot];

        queue->index = queues++;
        receiving += queue_frame_count(path, queue->port);
        if (queue->port->zero_copy)
            frame_size = LLR_ZERO_COPY_FRAME_SIZE;
    }

    config.stats += index;
    config.number = index;
    struct worker *worker = worker_create(&config, queues, frame_size, receiving);

    if (!worker)
        return -ENOMEM;
    path->threads[path->worker_count++] = (struct worker_thread){
        .worker = worker,
        .poll_mode = path->options->poll,
        .cpu = path->cpus[index],
        .realtime = {.priority = path->options->realtime_priority,
                     .is_wanted = path->options->poll != POLL_MODE_BUSY && runqueue_fd >= 0,
                     .runqueue_fd = runqueue_fd},
        .favoured = cpu_is_for_worker_alone(path, path->cpus[index]),
    };

    for (unsigned slot = index; slot < path->queue_count; slot += step) {
        struct ingress_queue *queue = &path->queues[slot];

        queue->ingress = &worker->ingress;
        worker->ingress.queues[queue->index].punt_fd = queue->port->tap.fd;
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

struct port *socket_path_find_port(const struct socket_path *path, int ifindex)
{
    for (unsigned slot = 0; slot < path->queue_count; slot++)
        if (path->queues[slot].port->ifindex == ifindex)
            return path->queues[slot].port;
    return NULL;
}

const struct xsk *socket_path_find_umem(const struct socket_path *path, unsigned worker,
                                        bool zero_copy)
{
    for (unsigned slot = worker; slot < path->queue_count; slot += path->cpu_count) {
        const struct ingress_queue *queue = &path->queues[slot];

        if (queue->sockets.lanes[0].open && queue->zero_copy == zero_copy)
            return &queue->sockets.lanes[0];
    }
    for (const struct egress_port *out = path->egress_ports; out && !zero_copy; out = out->next)
        if (out->queues[worker].socket.xsk.open)
            return &out->queues[worker].socket.xsk;
    return NULL;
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

static int socket_path_open_queue(struct socket_path *path, unsigned slot, struct egress_port *out,
                                  struct error *error)
{
    struct ingress_queue *queue = &path->queues[slot];
    struct port *port = queue->port;
    bool sends = queue->number < MIN(path->cpu_count, port->tx_queues); /* the worker's first */
    struct queue_request request = {
        .binding = {port->nic.name, port->ifindex, queue->number, queue->zero_copy,
                    &path->threads[queue->worker].worker->frames, socket_path_lanes(path),
                    socket_path_find_umem(path, queue->worker, queue->zero_copy)},
        .frame_count = queue_frame_count(path, port),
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

static int socket_path_open_port(struct socket_path *path, struct port *port,
                                 const struct links *links, struct error *error)
{
    struct egress_port *out = egress_port_create(path, links->by_id[port->link_id]);
    int result = out ? 0 : error_set(error, ENOMEM, "out of memory");

    port->busy_poll = false;
    port->busy_poll_wanted = busy_poll_is_wanted(path, port);
    port->link_restarts = links->by_id[port->link_id]->restarts;
    for (unsigned number = 0; number < port->nic.rx_queues && result == 0; number++)
        result = socket_path_open_queue(path, port->first_slot + number, out, error);
    if (result == 0)
        result = egress_port_adopt_ingress(path, out, error);
    if (result == 0)
        result = steering_verify(port->steering, error);
    return result;
}

static void workers_stop(struct socket_path *path)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        worker_thread_stop(&path->threads[i]);
}

static int workers_start(struct socket_path *path, struct error *error)
{
    for (unsigned i = 0; i < path->worker_count; i++) {
        int result = worker_thread_start(&path->threads[i]);

        if (result == -EPERM)
            return error_set(error, EPERM,
                             "no permission for --realtime; grant CAP_SYS_NICE and, in a cgroup, "
                             "real-time run time");
        if (result < 0)
            return error_set(error, -result, "cannot start a worker on CPU %u: %s; check --cpus",
                             path->threads[i].cpu, strerror(-result));
    }
    return 0;
}

static int socket_path_try_open(struct socket_path *path, struct port *ports, unsigned port_count,
                                const struct links *links, struct error *error)
{
    int result = socket_path_deal_queues(path, ports, port_count, error);

    for (unsigned i = 0; i < MIN(path->cpu_count, path->queue_count) && result == 0; i++)
        if (socket_path_create_worker(path, i) < 0)
            result = error_set(error, ENOMEM, "out of memory for frames; lower --ring-size");
    for (unsigned i = 0; i < port_count && result == 0; i++)
        if (ports[i].ifindex)
            result = socket_path_open_port(path, &ports[i], links, error);
    if (result == 0)
        result = workers_start(path, error);

    if (result < 0)
        socket_path_close(path);
    path->open = result == 0;
    return result;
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

    for (unsigned tries = 0; tries <= ports->count && result == -EAGAIN; tries++)
        result = socket_path_try_open(path, ports->each, ports->count, links, error);
    ports_for_each (ports, port)
        if (result == 0 && port->ifindex)
            port_log(path, port);
    return result;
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

void socket_path_set_sharing(struct socket_path *path, bool shares)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        store_relaxed(&path->threads[i].realtime.shares_receive_cpu, shares);
}

void socket_path_set_dormant(struct socket_path *path, bool dormant)
{
    for (struct worker_thread *thread = path->threads; thread < path->threads + path->worker_count;
         thread++) {
        bool wakes = thread->dormant && !dormant;

        store_relaxed(&thread->dormant, dormant);
        if (wakes)
            worker_thread_wake(thread);
    }
}
