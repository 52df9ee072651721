#include "socket_path/workers.h"

#include <errno.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"
#include "nic/placement.h"
#include "socket_path/ingress_ports.h"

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
    const int runqueue_fd = program_run_queue_fd(path->program);
    struct worker_config config = path->config;
    unsigned queues = 0, receiving = 0;
    uint32_t frame_size = LLR_FRAME_SIZE;

    for (unsigned slot = index; slot < path->queue_count; slot += step) {
        struct ingress_queue *queue = &path->queues[slot];

        queue->index = queues++;
        receiving += ingress_queue_frame_count(path, queue->port);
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

int workers_create(struct socket_path *path, struct error *error)
{
    for (unsigned i = 0; i < MIN(path->cpu_count, path->queue_count); i++)
        if (socket_path_create_worker(path, i) < 0)
            return error_set(error, ENOMEM, "out of memory for frames; lower --ring-size");
    return 0;
}

int workers_start(struct socket_path *path, struct error *error)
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

void workers_stop(struct socket_path *path)
{
    for (unsigned i = 0; i < path->worker_count; i++)
        worker_thread_stop(&path->threads[i]);
}
