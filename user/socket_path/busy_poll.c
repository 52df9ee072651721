#include "socket_path/busy_poll.h"

#include <errno.h>
#include <sys/socket.h>

#include "base/log.h"
#include "nic/placement.h"
#include "nic/settings.h"

/* Only turns it on: a call that may not block polls once, whatever the time. */
#define BUSY_POLL_US 20

/* The options can be set on any socket, but do nothing unless it knows the queue's NAPI. */
static int queue_find_pollable(const struct socket_path *path, const struct ingress_queue *queue)
{
    for (unsigned lane = 0; lane < socket_path_lanes(path); lane++) {
        int fd = ingress_queue_ring(queue, lane)->fd;
        unsigned napi = 0;
        socklen_t size = sizeof(napi);

        if (getsockopt(fd, SOL_SOCKET, SO_INCOMING_NAPI_ID, &napi, &size) == 0 && napi)
            return fd;
    }
    return -1;
}

bool busy_poll_may_be_dead(const struct socket_path *path, const struct links *links)
{
    for (unsigned slot = 0; slot < path->queue_count; slot++) {
        const struct ingress_queue *queue = &path->queues[slot];

        if (queue->port->busy_poll_wanted &&
            links->by_id[queue->port->link_id]->restarts != queue->port->link_restarts &&
            queue_find_pollable(path, queue) >= 0)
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

void busy_poll_start(struct socket_path *path, struct ingress_queue *queue)
{
    struct rx_queue *rx_queue = &queue->ingress->queues[queue->index];
    struct worker *worker = path->threads[queue->worker].worker;
    struct port *port = queue->port;
    int fd = rx_queue->busy_poll_fd < 0 ? queue_find_pollable(path, queue) : -1;
    struct error error;

    if (fd < 0 || port->busy_poll_refused)
        return;
    if (nic_defer_interrupts(path->journal, port->ifindex, &error) < 0 ||
        socket_prefer_busy_poll(fd, (int)path->options->busy_poll_budget, &error) < 0) {
        log_warning("%s: no busy polling: %s", port->nic.name, error.text);
        port->busy_poll_refused = true;
        if (!port->busy_poll)
            nic_restore_interrupts(path->journal, port->ifindex);
        return;
    }

    if (!port->busy_poll)
        log_info("%s: busy polling is live", port->nic.name);
    port->busy_poll = true;
    store_relaxed(&rx_queue->busy_poll_fd, fd);
    store_relaxed(&worker->busy_poll, true);
}

bool busy_poll_is_asked_for(const struct options *options)
{
    return options->poll != POLL_MODE_IRQ && options->busy_poll_budget &&
           (options->busy_poll_budget_given || options->poll == POLL_MODE_BUSY);
}

/*
 * Busy polling moves the driver's and XDP's work onto the worker's CPU, a few packets a system
 * call, and holds interrupts back while the worker sleeps. That can only help a worker which never
 * sleeps and would have that work on its CPU anyway.
 */
bool busy_poll_is_wanted(const struct socket_path *path, const struct port *port)
{
    return busy_poll_is_asked_for(path->options) &&
           (path->options->busy_poll_budget_given ||
            !placement_avoids_interrupts(port->ifindex, path->cpus, path->worker_count));
}
