/* A worker's main loop: when it spins, sleeps, rests and yields. */
#include <sched.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include "datapath/shaper.h"
#include "datapath/thread.h"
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
    uint64_t limit = worker->active ? MIN(MAX(idle_ns, LEAST_NAP_NS), EGRESS_WATCH_NS) : UINT64_MAX;

    for (const struct egress *egress = worker->active; egress; egress = egress->next_active) {
        uint64_t deadline = egress->shaper ? shaper_deadline(egress->shaper) : UINT64_MAX;

        limit = MIN(limit, deadline - MIN(deadline, now));
        if (egress->backlog.lanes) /* the TX ring is short, and must not run dry */
            limit = MIN(limit, LEAST_NAP_NS);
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

void worker_thread_loop(struct worker_thread *thread)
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

        bool may_sleep = thread->poll_mode != POLL_MODE_BUSY || load_relaxed(&thread->dormant);

        if (!served && may_sleep && now - last_packet >= spin_ns) {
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
