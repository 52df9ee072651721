#include "socket_path/socket_path.h"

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
