#include "datapath/precedence.h"

#include <bpf/bpf.h>
#include <sched.h>

#include "base/atomic.h"
#include "base/clock.h"
#include "base/macros.h"

#define LEAST_PRIORITY 1  /* below the kernel's interrupt threads, and anyone else's */
#define WORK_PER_REST 4   /* which leaves other tasks about a tenth, after the switching */
#define LOOK_NS NS_PER_MS /* so long may a kernel thread have to wait */

#define REST_NS (125 * NS_PER_US)
#define FIRST_REST_NS (25 * NS_PER_US) /* most rivals are kernel threads that need no more */
#define DUE_ALONE_NS (4 * REST_NS)     /* fewer changes of policy */
#define MOST_DEBT_NS (8 * REST_NS)

static void precedence_set(struct precedence *precedence, bool realtime)
{
    const struct sched_param priority = {.sched_priority = realtime ? LEAST_PRIORITY : 0};

    if (precedence->priority || precedence->is_realtime == realtime)
        return;
    if (sched_setscheduler(0, realtime ? SCHED_FIFO : SCHED_OTHER, &priority) == 0)
        precedence->is_realtime = realtime;
    else
        store_relaxed(&precedence->is_refused, true);
}

static void precedence_look(struct precedence *precedence, uint64_t now)
{
    LIBBPF_OPTS(bpf_test_run_opts, run);

    precedence->looked_at = now;
    precedence->had_rivals = precedence->has_rivals;
    precedence->has_rivals = bpf_prog_test_run_opts(precedence->rivals_fd, &run) == 0 && run.retval;
    counter_add(&precedence->looks, 1);
    counter_add(&precedence->looks_with_rivals, precedence->has_rivals);
}

enum rest precedence_note_work(struct precedence *precedence, uint64_t now, uint64_t ns)
{
    if (precedence->is_realtime)
        precedence->debt_ns = MIN(precedence->debt_ns + ns / WORK_PER_REST, MOST_DEBT_NS);
    else
        precedence_note_sleep(precedence, ns);

    bool may_go_on = !precedence->has_rivals && !precedence->priority;
    bool falls_due =
        !precedence->is_paying && precedence->debt_ns >= (may_go_on ? DUE_ALONE_NS : REST_NS);

    if ((falls_due && may_go_on) || (precedence->is_paying && precedence->has_rivals) ||
        now - precedence->looked_at >= LOOK_NS)
        precedence_look(precedence, now);
    precedence->is_paying |= falls_due;
    precedence_set(precedence, precedence->is_wanted && !precedence->is_refused &&
                                   !load_relaxed(&precedence->shares_receive_cpu) &&
                                   (precedence->has_rivals || !precedence->is_paying));

    if (!precedence->is_realtime || !precedence->is_paying)
        return REST_NONE;
    return precedence->debt_ns < MOST_DEBT_NS ? REST_UNTIL_TOP_CLASS : REST_WHOLLY;
}

void precedence_note_sleep(struct precedence *precedence, uint64_t ns)
{
    precedence->debt_ns -= MIN(precedence->debt_ns, ns);
    precedence->is_paying &= precedence->debt_ns > 0;
}

bool precedence_yields(const struct precedence *precedence)
{
    return precedence->has_rivals && load_relaxed(&precedence->shares_receive_cpu);
}

uint64_t precedence_rest_ns(const struct precedence *precedence)
{
    return MIN(precedence->debt_ns,
               precedence->had_rivals || precedence->priority ? REST_NS : FIRST_REST_NS);
}
