#include "datapath/thread.h"

#include <errno.h>
#include <limits.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tables/rcu.h"

/*
 * A task that shares the CPU stops all classes for a time slice. This makes it move elsewhere.
 * Any lower, and in a cgroup the worker would leave the daemon's other threads no share.
 */
#define FAVOURED_NICENESS (-10)

/* The lowest descriptor from `least` up that the thread uses, or INT_MAX. */
static int thread_next_fd(const struct worker_thread *thread, int least)
{
    const struct worker *worker = thread->worker;
    int next = INT_MAX;

#define CONSIDER(fd) next = (fd) >= least && (fd) < next ? (fd) : next
    for (unsigned i = 0; i < thread->fd_count; i++)
        CONSIDER(thread->fds[i].fd);
    for (unsigned i = 0; i < worker->ingress_count; i++)
        CONSIDER(worker->ingresses[i].punt_fd);
    for (unsigned port = 0; port < LLR_MAX_IFACES; port++)
        if (worker->egresses[port])
            CONSIDER(worker->egresses[port]->fd);
#undef CONSIDER
    return next;
}

/*
 * With a descriptor table of its own, a thread's system calls skip the file's reference count.
 * It closes its copies of all others, or they would outlive the control thread's close().
 */
static void thread_take_own_fds(const struct worker_thread *thread)
{
    if (unshare(CLONE_FILES) < 0)
        return;
    for (int first = STDERR_FILENO + 1, kept = 0; kept != INT_MAX;
         first = kept + (kept < INT_MAX)) {
        kept = thread_next_fd(thread, first);
        if (kept > first)
            close_range(first, kept - 1, 0);
    }
}

static void *thread_main(void *argument)
{
    const struct worker_thread *thread = argument;

    /* It needs CAP_SYS_NICE, and is not worth a warning without. */
    if (thread->favoured && getpriority(PRIO_PROCESS, gettid()) > FAVOURED_NICENESS)
        setpriority(PRIO_PROCESS, gettid(), FAVOURED_NICENESS);
    prctl(PR_SET_NAME, "llr-worker");
    prctl(PR_SET_TIMERSLACK, 1UL); /* the default 50 µs would blur the shaper */
    thread_take_own_fds(thread);
    rcu_reader_start();
    worker_thread_loop(argument);
    rcu_reader_stop();
    return NULL;
}

static int thread_open_fds(struct worker_thread *thread)
{
    const struct worker *worker = thread->worker;
    unsigned count = 1;

    for (unsigned i = 0; i < worker->ingress_count; i++)
        count += worker->ingresses[i].queue_count * worker->lane_count;
    thread->fds = calloc(count, sizeof(*thread->fds));
    if (!thread->fds)
        return -ENOMEM;

    thread->fds[0] =
        (struct pollfd){.fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), .events = POLLIN};
    thread->fd_count = 1;
    for (unsigned i = 0; i < worker->ingress_count; i++) {
        const struct ingress *ingress = &worker->ingresses[i];

        for (unsigned lane = 0; lane < worker->lane_count; lane++)
            for (unsigned queue = 0; queue < ingress->queue_count; queue++)
                thread->fds[thread->fd_count++] =
                    (struct pollfd){.fd = ingress->lanes[lane].rings[queue].fd, .events = POLLIN};
    }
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
    struct sched_param priority = {.sched_priority = (int)thread->realtime_priority};
    pthread_attr_t attributes;
    cpu_set_t cpus;

    CPU_ZERO(&cpus);
    CPU_SET(thread->cpu, &cpus);
    pthread_attr_init(&attributes);
    pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
    if (thread->realtime_priority) {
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
    if (result == 0)
        result = thread_create(thread);
    thread->running = result == 0;
    if (!thread->running)
        thread_close_fds(thread);
    return result;
}

void worker_thread_wake(const struct worker_thread *thread)
{
    if (thread->running)
        eventfd_write(thread->fds[0].fd, 1);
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
