/*
 * A CPU's backlog: the packets that wait for its helper, in that CPU's entry of a cpumap.
 *
 * It is one queue, first in, first out, but each class may fill only its share. So a full queue
 * serves the classes in the ratio of their budgets, and a class that floods drops only its own.
 */
#pragma once

#include "common/maps.bpf.h"

#define RETIRE_AT_ONCE 8 /* the helper's batch */

#define CLAIM_NS (2 * LLR_FORGET_NS) /* so a CPU forgets its helper before another can claim it */

/* NULL if it has none. */
static __always_inline struct llr_helper *backlog_helper(const struct llr_backlog *backlog)
{
    struct llr_cpu *cpu = cpu_find(backlog->helper - 1);

    return cpu ? &cpu->shown : NULL;
}

static __always_inline void backlog_forget(struct llr_backlog *backlog)
{
    backlog->tail = backlog->head;
    __builtin_memset(backlog->queued, 0, sizeof(backlog->queued));
}

static __always_inline void backlog_release(struct llr_backlog *backlog, struct llr_helper *helper)
{
    helper->claimed_until = 0;
    backlog->helper = backlog->closing = 0;
    backlog_forget(backlog);
}

/*
 * Strikes off packets that the helper has taken. It is done only for want of room, which spares
 * the helper's cache line, and keeps a class in the backlog until backlog_settle() lets it go.
 */
static __always_inline void backlog_retire(struct llr_backlog *backlog)
{
    const struct llr_helper *helper = backlog_helper(backlog);
    __u64 taken = helper ? read_once(helper->taken) : 0;

#pragma unroll
    for (int i = 0; i < RETIRE_AT_ONCE; i++) {
        if (backlog->tail >= taken || backlog->tail == backlog->head)
            break;
        backlog->queued[backlog->classes[backlog->tail++ % LLR_MAX_DEPTH] % LLR_MAX_CLASSES]--;
    }
}

/*
 * Once the helper has finished with all of them, later packets cannot overtake any. It says when
 * it takes a batch, so that batch gets twice its usual time, and as long again as a cold start.
 */
static __always_inline void backlog_settle(struct llr_backlog *backlog, __u64 now, __u32 cost_ns)
{
    const struct llr_helper *helper = backlog_helper(backlog);

    if (helper && read_once(helper->taken) >= backlog->head &&
        now > helper->taken_at + (2 * helper->last_batch + RETIRE_AT_ONCE) * cost_ns)
        backlog_forget(backlog);
}

static __always_inline bool backlog_has_room(const struct llr_backlog *backlog, __u32 class,
                                             __u32 share, __u32 depth)
{
    return backlog->head - backlog->tail < LLR_MAX_DEPTH &&
           backlog->queued[class] * LLR_WHOLE_SHARE < share * depth;
}

/* Returns false if the class has used its share. */
static __always_inline bool backlog_add(struct llr_backlog *backlog, __u32 class, __u32 share,
                                        __u32 depth)
{
    if (!backlog_has_room(backlog, class, share, depth)) {
        backlog_retire(backlog);
        if (!backlog_has_room(backlog, class, share, depth)) {
            backlog->overflowed = true;
            return false;
        }
    }
    backlog->classes[backlog->head++ % LLR_MAX_DEPTH] = class;
    backlog->queued[class]++;
    return true;
}
