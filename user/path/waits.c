#include "path/waits.h"

#include "base/atomic.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/macros.h"

void kernel_waits_open(struct program *program)
{
    struct error error;

    if (program_watch_stack_entry(program, &error) < 0)
        log_warning("waiting times on the kernel path will not be measured: %s", error.text);
    else
        store_relaxed(&program->waits->is_on, true);
}

void kernel_waits_collect(struct kernel_waits *waits, const struct program *program)
{
    for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1) {
        const struct llr_class_waits *own = &program->waits->classes[class];
        uint64_t count = load_acquire(&own->count);

        for (uint64_t next = MAX(waits->taken[class], llr_since(LLR_WAITS, count)); next < count;
             next++)
            histogram_add(&waits->classes[class], load_relaxed(&own->waits_ns[next % LLR_WAITS]));
        waits->taken[class] = count;
        /* Or every packet of the machine would be compared with one that has been lost. */
        if (clock_now() >= load_relaxed(&own->next_at))
            __atomic_fetch_and(&program->waits->pending, ~(1U << class), __ATOMIC_RELAXED);
    }
}
