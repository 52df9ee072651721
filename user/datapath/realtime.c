#include "datapath/realtime.h"

#include <bpf/bpf.h>
#include <sched.h>

#include "base/atomic.h"
#include "base/clock.h"
#include "base/macros.h"

#define LEAST_PRIORITY 1  /* below the kernel's interrupt threads, and anyone else's */
#define WORK_PER_REST 4   /* which leaves other tasks about a tenth, after the switching */
#define LOOK_NS NS_PER_MS /* so long may a kernel thread have to wait */

#define REST_NS (125 * NS_PER_US)
#define FIRST_REST_NS (25 * NS_PER_US) /* enough for most kernel threads */
#define DUE_ALONE_NS (4 * REST_NS)     /* fewer changes of policy */
#define MOST_REST_DUE_NS (8 * REST_NS)

static void realtime_set(struct realtime *realtime, bool fifo)
{
    const struct sched_param priority = {.sched_priority = fifo ? LEAST_PRIORITY : 0};

    if (realtime->priority || realtime->is_fifo == fifo)
        return;
    if (sched_setscheduler(0, fifo ? SCHED_FIFO : SCHED_OTHER, &priority) == 0)
        realtime->is_fifo = fifo;
    else
        store_relaxed(&realtime->is_refused, true);
}

static void realtime_look(struct realtime *realtime, uint64_t now)
{
    LIBBPF_OPTS(bpf_test_run_opts, run);

    realtime->looked_at = now;
    realtime->was_contended = realtime->is_contended;
    realtime->is_contended = bpf_prog_test_run_opts(realtime->runqueue_fd, &run) == 0 && run.retval;
    counter_add(&realtime->looks, 1);
    counter_add(&realtime->contended_looks, realtime->is_contended);
}

enum rest realtime_note_work(struct realtime *realtime, uint64_t now, uint64_t ns)
{
    if (realtime->is_fifo)
        realtime->rest_due_ns = MIN(realtime->rest_due_ns + ns / WORK_PER_REST, MOST_REST_DUE_NS);
    else
        realtime_note_sleep(realtime, ns);

    bool may_go_on = !realtime->is_contended && !realtime->priority;
    bool falls_due =
        !realtime->is_throttled && realtime->rest_due_ns >= (may_go_on ? DUE_ALONE_NS : REST_NS);

    if ((falls_due && may_go_on) || (realtime->is_throttled && realtime->is_contended) ||
        now - realtime->looked_at >= LOOK_NS)
        realtime_look(realtime, now);
    realtime->is_throttled |= falls_due;
    realtime_set(realtime, realtime->is_wanted && !realtime->is_refused &&
                               !load_relaxed(&realtime->shares_receive_cpu) &&
                               (realtime->is_contended || !realtime->is_throttled));

    if (!realtime->is_fifo || !realtime->is_throttled)
        return REST_NONE;
    return realtime->rest_due_ns < MOST_REST_DUE_NS ? REST_UNTIL_TOP_CLASS : REST_WHOLLY;
}

void realtime_note_sleep(struct realtime *realtime, uint64_t ns)
{
    realtime->rest_due_ns -= MIN(realtime->rest_due_ns, ns);
    realtime->is_throttled &= realtime->rest_due_ns > 0;
}

bool realtime_yields(const struct realtime *realtime)
{
    return realtime->is_contended && load_relaxed(&realtime->shares_receive_cpu);
}

uint64_t realtime_rest_ns(const struct realtime *realtime)
{
    return MIN(realtime->rest_due_ns,
               realtime->was_contended || realtime->priority ? REST_NS : FIRST_REST_NS);
}
