#include "datapath/loop.h"

#include <sched.h>
#include <sys/eventfd.h>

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

/* Returns the time at which it woke. */
static uint64_t thread_sleep(struct worker_thread *thread, uint64_t now, unsigned fd_count,
                             uint64_t limit)
{
    struct timespec timeout = clock_timespec(limit);

    rcu_sleep();
    ppoll(thread->fds, fd_count, limit == UINT64_MAX ? NULL : &timeout, NULL);
    rcu_wake();
    if (thread->fds[0].revents)
        eventfd_read(thread->fds[0].fd, &(eventfd_t){0});

    uint64_t woke = clock_now();

    realtime_note_sleep(&thread->realtime, woke - now);
    return woke;
}

void worker_thread_loop(struct worker_thread *thread)
{
    struct worker *worker = thread->worker;
    uint64_t then = clock_now();
    uint64_t last_packet = 0;
    uint64_t spin_ns = 0;
    unsigned packets = 0;
    enum rest rest = REST_NONE;
    bool is_contended = false;

    while (!load_relaxed(&thread->stopping)) {
        rcu_rest();
        worker_refresh(worker);

        bool is_resting = rest != REST_NONE && thread->realtime.is_throttled;
        unsigned served = unlikely(is_resting) ? worker_pass_top(worker) : worker_pass(worker);

        if (unlikely(realtime_yields(&thread->realtime)))
            sched_yield();
        packets += served;
        if (served && !is_resting && packets < PACKETS_PER_READING)
            continue;

        uint64_t now = clock_now();

        worker_account(worker, now, now - then, packets);
        rest = realtime_note_work(&thread->realtime, now, now - then);
        if (is_contended != realtime_stays_contended(&thread->realtime)) {
            is_contended = !is_contended;
            ingress_note_contention(&worker->ingress, is_contended);
        }
        if (packets) {
            bool frequent = then - last_packet <= SPIN_NS && !is_contended;

            spin_ns = thread->poll_mode == POLL_MODE_ADAPTIVE && frequent ? SPIN_NS : 0;
            last_packet = now;
        }
        packets = 0;
        then = now;

        bool may_sleep = thread->poll_mode != POLL_MODE_BUSY || load_relaxed(&thread->dormant);

        if (!served && !is_resting && may_sleep && now - last_packet >= spin_ns) {
            then = thread_sleep(thread, now, thread->fd_count,
                                sleep_limit(worker, now, now - last_packet));
            counter_add(&worker->config.stats->wakeups, 1);
        } else if (rest != REST_NONE) {
            bool has_top = rest == REST_UNTIL_TOP_CLASS && worker->lane_count > 1;

            then = thread_sleep(thread, now, 1 + has_top * worker->ingress.queue_count,
                                realtime_rest_ns(&thread->realtime));
        } else if (!served) {
            cpu_relax();
        }
    }
}
