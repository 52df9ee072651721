#include "datapath/thread.h"

#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/capability.h"
#include "tables/rcu.h"

/*
 * A task that shares the CPU stops all classes for a time slice. This makes it move elsewhere.
 * Any lower, and in a cgroup the worker would leave the daemon's other threads no share.
 */
#define FAVOURED_NICENESS (-10)

#define HANDOVER_POLL_NS (50 * NS_PER_US) /* about a wake-up */

static void *thread_main(void *argument)
{
    const struct worker_thread *thread = argument;

    /* It needs CAP_SYS_NICE, and is not worth a warning without. */
    if (thread->favoured && getpriority(PRIO_PROCESS, gettid()) > FAVOURED_NICENESS)
        setpriority(PRIO_PROCESS, gettid(), FAVOURED_NICENESS);
    prctl(PR_SET_NAME, "llr-worker");
    prctl(PR_SET_TIMERSLACK, 1UL); /* the default 50 µs would blur the shaper */
    capabilities_keep(CAPABILITY_BIT(CAP_SYS_NICE));
    rcu_reader_start();
    worker_thread_loop(argument);
    rcu_reader_stop();
    return NULL;
}

static int thread_open_fds(struct worker_thread *thread)
{
    const struct ingress *ingress = &thread->worker->ingress;

    thread->fds = calloc(1 + ingress->queue_count * ingress->lane_count, sizeof(*thread->fds));
    if (!thread->fds)
        return -ENOMEM;

    thread->fds[0] =
        (struct pollfd){.fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), .events = POLLIN};
    thread->fd_count = 1;
    for (unsigned lane = ingress->lane_count; lane-- > 0;)
        for (unsigned queue = 0; queue < ingress->queue_count; queue++)
            thread->fds[thread->fd_count++] =
                (struct pollfd){.fd = ingress->lanes[lane].rings[queue].fd, .events = POLLIN};
    return thread->fds[0].fd < 0 ? -errno : 0;
}

static void thread_close_fds(struct worker_thread *thread)
{
    if (thread->fds && thread->fds[0].fd >= 0)
        close(thread->fds[0].fd);
    free(thread->fds);
    thread->fds = NULL;
}

static int thread_create(struct worker_thread *thread)
{
    struct sched_param priority = {.sched_priority = (int)thread->realtime.priority};
    pthread_attr_t attributes;
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET(thread->cpu, &cpus);
    pthread_attr_init(&attributes);
    pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
    if (thread->realtime.priority) {
        pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
        pthread_attr_setschedpolicy(&attributes, SCHED_FIFO);
        pthread_attr_setschedparam(&attributes, &priority);
    }

    int result = pthread_create(&thread->id, &attributes, thread_main, thread);

    pthread_attr_destroy(&attributes);
    return -result;
}

int worker_thread_start(struct worker_thread *thread)
{
    int result = thread_open_fds(thread);

    thread->stopping = false;
    thread->realtime.is_fifo = thread->realtime.priority;
    if (result == 0)
        result = thread_create(thread);
    thread->running = result == 0;
    if (!thread->running)
        thread_close_fds(thread);
    return result;
}

void worker_thread_pin(const struct worker_thread *thread)
{
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET(thread->cpu, &cpus);
    if (thread->running)
        pthread_setaffinity_np(thread->id, sizeof(cpus), &cpus);
}

void worker_thread_wake(const struct worker_thread *thread)
{
    if (thread->running)
        eventfd_write(thread->fds[0].fd, 1);
}

void worker_thread_remove_egress(const struct worker_thread *thread, struct egress *egress)
{
    if (!thread->running) {
        worker_remove_egress(thread->worker, egress);
        return;
    }
    store_release(&thread->worker->leaving, egress);
    worker_thread_wake(thread);
    while (load_acquire(&thread->worker->leaving))
        clock_sleep(HANDOVER_POLL_NS);
}

void worker_thread_stop(struct worker_thread *thread)
{
    if (!thread->running)
        return;
    store_relaxed(&thread->stopping, true);
    worker_thread_wake(thread);
    pthread_join(thread->id, NULL);
    thread_close_fds(thread);
    thread->running = false;
}
