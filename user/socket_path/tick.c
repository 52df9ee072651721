#include "socket_path/tick.h"

#include <sys/socket.h>

#include "base/log.h"
#include "config/quantity.h"
#include "socket_path/busy_poll.h"

#define CONTENDED_TICKS 4                 /* a second: more than a passing task */
#define TARGET_WARNING_NS (60 * NS_PER_S) /* keeps a lasting overload from filling the log */

/*
 * A packet that the kernel fails to deliver would look to the XDP program as if it were in the ring
 * for ever. Most such failures have a counter; the others show once the ring is quiet.
 */
static void queue_count_losses(struct socket_path *path, struct ingress_queue *queue, unsigned lane)
{
    const struct rx_ring *rx = ingress_queue_ring(queue, lane);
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
    path->rx_failed[lane] += (int32_t)(lost - rx->shared->lost);
    store_relaxed(&rx->shared->lost, lost);
}

/*
 * While its device is down a socket hides its packets from poll(), and it does not tell of them
 * later. The XDP program would take the ring for stalled, and so no new packet would wake the
 * worker.
 */
static void queue_wake_if_overlooked(struct socket_path *path, const struct ingress_queue *queue,
                                     unsigned lane)
{
    const struct rx_ring *rx = ingress_queue_ring(queue, lane);

    if (load_acquire(&rx->shared->admitted) == queue->admitted_before[lane] &&
        ring_entries(&rx->ring))
        worker_thread_wake(&path->threads[queue->worker]);
}

static void socket_path_warn_of_target(struct socket_path *path)
{
    char target[QUANTITY_TEXT_SIZE];

    for (unsigned i = 0; i < path->worker_count; i++) {
        const struct worker_stats *stats = &path->config.stats[i];

        if (!load_relaxed(&stats->target_missed) || clock_now() < path->next_target_warning)
            continue;
        log_warning("no budget can meet --latency-target %s: worker %u takes %uns a packet, and "
                    "the highest class %.0f%% of its time; raise the target, or give that class a "
                    "limit",
                    duration_format(target, path->options->latency_target_ns), i,
                    load_relaxed(&stats->service_ns),
                    100.0 * load_relaxed(&stats->top_load_ppm) / PPM);
        path->next_target_warning = clock_now() + TARGET_WARNING_NS;
    }
}

static void contention_watch(struct contention *contention, const struct worker_thread *thread)
{
    const struct realtime *realtime = &thread->realtime;
    const struct contention before = *contention;
    bool is_refused = load_relaxed(&realtime->is_refused);

    contention->looks = load_relaxed(&realtime->looks);
    contention->contended_looks = load_relaxed(&realtime->contended_looks);
    if (2 * (contention->contended_looks - before.contended_looks) >
        contention->looks - before.looks)
        contention->ticks += contention->ticks < CONTENDED_TICKS;
    else if (contention->ticks && !--contention->ticks)
        contention->warning.text[0] = '\0';

    if (contention->ticks < CONTENDED_TICKS || contention->warning.text[0] || realtime->priority ||
        realtime->shares_receive_cpu || (realtime->is_wanted && !is_refused))
        return;
    error_format(&contention->warning,
                 "other processes keep the worker on CPU %u waiting; %s, or choose an idle CPU "
                 "with --cpus",
                 thread->cpu,
                 is_refused ? "grant CAP_SYS_NICE and, in a cgroup, real-time run time"
                            : "add --realtime");
    log_warning("%s", contention->warning.text);
}

void socket_path_tick(struct socket_path *path)
{
    socket_path_warn_of_target(path);
    for (unsigned i = 0; i < path->worker_count; i++)
        contention_watch(&path->contention[i], &path->threads[i]);
    for (unsigned slot = 0; slot < path->queue_count; slot++) {
        struct ingress_queue *queue = &path->queues[slot];

        for (unsigned lane = 0; lane < socket_path_lanes(path); lane++) {
            queue_wake_if_overlooked(path, queue, lane);
            queue_count_losses(path, queue, lane);
        }
        /* A driver without a carrier refuses the worker's call, and may not make up for it. */
        rx_queue_wake(&queue->ingress->queues[queue->index]);
        if (queue->port->busy_poll_wanted)
            busy_poll_start(path, queue);
    }
}
