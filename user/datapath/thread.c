#include "datapath/thread.h"

#include <errno.h>
#include <limits.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "datapath/shaper.h"
#include "tables/rcu.h"

/*
 * --poll adaptive spins this long after a packet, if the last gap was no longer: above some
 * 4 kpps a worker then never sleeps, and a few calls cost no spinning at all.
 */
#define SPIN_NS (250 * NS_PER_US)

/* Reading the clock costs as much as two packets, so under load it is read once in this many. */
#define PACKETS_PER_READING 256

/* A worker that waits for a device to finish looks again after as long as it has waited so far. */
#define LEAST_NAP_NS (50 * NS_PER_US)

/*
 * Under --realtime a worker gives its CPU up this often and this long. Kernel threads bound to
 * that CPU get to run, and the kernel's own throttle, which would stop it for 50 ms, never trips
 * (it allows 95 %).
 */
#define REALTIME_RUN_NS (300 * NS_PER_US)
#define REALTIME_REST_NS (20 * NS_PER_US)

/*
 * A task that shares the CPU stops all classes for a time slice. This makes it move elsewhere.
 * Any lower, and in a cgroup the worker would leave the daemon's other threads no share.
 */
#define FAVOURED_NICENESS (-10)

/*
 * A worker that is preempted this often shares its CPU, perhaps with the very thread that feeds
 * it. The NIC's ring, where classes are still mixed, overflows well within a time slice, so the
 * worker then offers the CPU after every pass.
 */
#define SHARING_PERIOD_NS (20 * NS_PER_MS)
#define SHARING_PREEMPTIONS 3

struct sharing {
    uint64_t checked;
    long preemptions;
    bool yields;
};

static void sharing_update(struct sharing *sharing, uint64_t now)
{
    struct rusage usage;

    if (now - sharing->checked < SHARING_PERIOD_NS || getrusage(RUSAGE_THREAD, &usage) < 0)
        return;
    *sharing = (struct sharing){now, usage.ru_nivcsw,
                                usage.ru_nivcsw - sharing->preemptions >= SHARING_PREEMPTIONS};
}

static void cpu_relax(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

/* How long the worker may sleep; UINT64_MAX if only a packet need wake it. */
static uint64_t sleep_limit(const struct worker *worker, uint64_t now, uint64_t idle_ns)
{
    uint64_t limit = worker->active ? MAX(idle_ns, LEAST_NAP_NS) : UINT64_MAX;

    for (const struct egress *egress = worker->active; egress; egress = egress->next_active) {
        uint64_t deadline = egress->shaper ? shaper_deadline(egress->shaper) : UINT64_MAX;

        limit = MIN(limit, deadline - MIN(deadline, now));
    }
    return limit;
}

static void thread_sleep(struct worker_thread *thread, unsigned fd_count, uint64_t limit)
{
    struct timespec timeout = clock_timespec(limit);

    rcu_sleep();
    ppoll(thread->fds, fd_count, limit == UINT64_MAX ? NULL : &timeout, NULL);
    rcu_wake();
    if (thread->fds[0].revents)
        eventfd_read(thread->fds[0].fd, &(eventfd_t){0});
}

static void thread_loop(struct worker_thread *thread)
{
    struct worker *worker = thread->worker;
    uint64_t then = clock_now();
    uint64_t last_packet = 0, awake_since = then;
    uint64_t spin_ns = 0;
    unsigned packets = 0;
    struct sharing sharing = {0};

    while (!load_relaxed(&thread->stopping)) {
        rcu_rest();
        worker_refresh(worker);

        unsigned served = worker_pass(worker);

        if (unlikely(sharing.yields))
            sched_yield();
        packets += served;
        if (served && packets < PACKETS_PER_READING)
            continue;

        uint64_t now = clock_now();

        worker_account(worker, now, now - then, packets);
        sharing_update(&sharing, now);
        if (packets) {
            bool frequent = then - last_packet <= SPIN_NS;

            spin_ns = thread->poll_mode == POLL_MODE_ADAPTIVE && frequent ? SPIN_NS : 0;
            last_packet = now;
        }
        packets = 0;
        then = now;

        if (!served && thread->poll_mode != POLL_MODE_BUSY && now - last_packet >= spin_ns) {
            thread_sleep(thread, thread->fd_count, sleep_limit(worker, now, now - last_packet));
            counter_add(&worker->config.stats->wakeups, 1);
            then = clock_now();
            if (then - now >= REALTIME_REST_NS)
                awake_since = then;
        } else if (thread->realtime_priority && now - awake_since >= REALTIME_RUN_NS) {
            thread_sleep(thread, 1, REALTIME_REST_NS);
            awake_since = then = clock_now();
        } else if (!served) {
            cpu_relax();
        }
    }
}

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
    thread_loop(argument);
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
