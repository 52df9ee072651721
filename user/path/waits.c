#include "path/waits.h"

#include "base/atomic.h"
#include "base/macros.h"

void kernel_waits_collect(struct kernel_waits *waits, const struct program *program)
{
    for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1) {
        const struct llr_class_waits *own = &program->waits->classes[class];
        uint64_t count = load_acquire(&own->count);

        for (uint64_t next = MAX(waits->taken[class], llr_since(LLR_WAITS, count)); next < count;
             next++)
            histogram_add(&waits->classes[class], load_relaxed(&own->waits_ns[next % LLR_WAITS]));
        waits->taken[class] = count;
    }
}
