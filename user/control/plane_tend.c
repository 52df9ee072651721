/* What the control thread does for a running plane from time to time. */
#include <errno.h>
#include <sys/socket.h>

#include "base/log.h"
#include "control/plane.h"
#include "nic/placement.h"
#include "nic/settings.h"

/* Only turns it on: a call that may not block polls once, whatever the time. */
#define BUSY_POLL_US 20

/*
 * A packet that the kernel fails to deliver would look to the XDP program as if it were in the ring
 * for ever. Most such failures have a counter; the others show once the ring is quiet.
 */
static void queue_count_losses(struct plane *plane, struct plane_queue *queue, unsigned lane)
{
    const struct rx_ring *rx = plane_queue_ring(queue, lane);
    uint32_t delivered = load_acquire(rx->ring.producer);
    uint64_t admitted = load_acquire(&rx->shared->admitted);
    struct xdp_statistics counted = {0};
    socklen_t size = sizeof(counted);
    uint32_t lost = (uint32_t)admitted - delivered;

    if (admitted != queue->admitted_before[lane]) {
        getsockopt(rx->fd, SOL_XDP, XDP_STATISTICS, &counted, &size);
        lost = MAX(rx->shared->lost, (uint32_t)(counted.rx_dropped + counted.rx_ring_full));
    }
    queue->admitted_before[lane] = admitted;
    plane->rx_failed[lane] += (int32_t)(lost - rx->shared->lost);
    store_relaxed(&rx->shared->lost, lost);
}

/*
 * While its device is down a socket hides its packets from poll(), and it does not tell of them
 * later. The XDP program would take the ring for stalled, and so no new packet would wake the
 * worker.
 */
static void queue_wake_if_overlooked(struct plane *plane, const struct plane_queue *queue,
                                     unsigned lane)
{
    const struct rx_ring *rx = plane_queue_ring(queue, lane);

    if (load_acquire(&rx->shared->admitted) == queue->admitted_before[lane] &&
        ring_entries(&rx->ring))
        worker_thread_wake(&plane->threads[queue->worker]);
}

/* The options can be set on any socket, but do nothing unless it knows the queue's NAPI. */
static int queue_find_pollable(const struct plane *plane, const struct plane_queue *queue)
{
    for (unsigned lane = 0; lane < plane_lanes(plane); lane++) {
        int fd = plane_queue_ring(queue, lane)->fd;
        unsigned napi = 0;
        socklen_t size = sizeof(napi);

        if (getsockopt(fd, SOL_SOCKET, SO_INCOMING_NAPI_ID, &napi, &size) == 0 && napi)
            return fd;
    }
    return -1;
}

bool plane_napi_may_be_gone(const struct plane *plane, const struct links *links)
{
    for (unsigned slot = 0; slot < plane->queue_count; slot++) {
        const struct plane_queue *queue = &plane->queues[slot];

        if (queue->port->busy_poll_wanted &&
            links->by_id[queue->port->link_id]->restarts != queue->port->link_restarts &&
            queue_find_pollable(plane, queue) >= 0)
            return true;
    }
    return false;
}

static int socket_prefer_busy_poll(int fd, int budget, struct error *error)
{
    const int on = 1, duration = BUSY_POLL_US;

    if (setsockopt(fd, SOL_SOCKET, SO_PREFER_BUSY_POLL, &on, sizeof(on)) < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_BUSY_POLL_BUDGET, &budget, sizeof(budget)) < 0 ||
        setsockopt(fd, SOL_SOCKET, SO_BUSY_POLL, &duration, sizeof(duration)) < 0)
        return error_set(error, errno, "the socket refuses it: %m");
    return 0;
}

static void queue_start_busy_poll(struct plane *plane, struct plane_queue *queue)
{
    struct rx_queue *rx_queue = &queue->ingress->queues[queue->index];
    struct worker *worker = plane->threads[queue->worker].worker;
    struct port *port = queue->port;
    int fd = rx_queue->busy_poll_fd < 0 ? queue_find_pollable(plane, queue) : -1;
    struct error error;

    if (fd < 0 || port->busy_poll_refused)
        return;
    if (nic_defer_interrupts(plane->journal, port->ifindex, &error) < 0 ||
        socket_prefer_busy_poll(fd, (int)plane->options->busy_poll_budget, &error) < 0) {
        log_warning("%s: no busy polling: %s", port->nic.name, error.text);
        port->busy_poll_refused = true;
        if (!port->busy_poll)
            nic_restore_interrupts(plane->journal, port->ifindex);
        return;
    }

    if (!port->busy_poll)
        log_info("%s: busy polling is live", port->nic.name);
    port->busy_poll = true;
    store_relaxed(&rx_queue->busy_poll_fd, fd);
    store_relaxed(&worker->busy_poll, true);
}

/*
 * Busy polling moves the driver's and XDP's work onto the worker's CPU, a few packets a system
 * call, and holds interrupts back while the worker sleeps. That can only help a worker which never
 * sleeps and would have that work on its CPU anyway.
 */
bool plane_wants_busy_poll(const struct plane *plane, const struct port *port)
{
    const struct options *options = plane->options;

    if (options->poll == POLL_MODE_IRQ || !options->busy_poll_budget)
        return false;
    return options->busy_poll_budget_given ||
           (options->poll == POLL_MODE_BUSY &&
            !placement_avoids_interrupts(port->ifindex, plane->cpus, plane->worker_count));
}

void plane_tend(struct plane *plane)
{
    for (unsigned slot = 0; slot < plane->queue_count; slot++) {
        struct plane_queue *queue = &plane->queues[slot];

        for (unsigned lane = 0; lane < plane_lanes(plane); lane++) {
            queue_wake_if_overlooked(plane, queue, lane);
            queue_count_losses(plane, queue, lane);
        }
        /* A driver without a carrier refuses the worker's call, and may not make up for it. */
        rx_queue_wake(&queue->ingress->queues[queue->index]);
        if (queue->port->busy_poll_wanted)
            queue_start_busy_poll(plane, queue);
    }
}
