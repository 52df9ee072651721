/*
 * The kernel path: Linux's own stack handles the packet, in its class's turn.
 *
 * While the receiving CPU keeps up, that turn is at once, and nothing differs from plain Linux.
 * When llr_overload.bpf.c finds that it does not, the highest classes still pass at once, and the
 * others are deferred. They wait for a helper, an idle CPU that runs the stack for them. Without
 * one they pass too, as far as shed.bpf.h lets them.
 */
#pragma once

#include "backlog.bpf.h"

static __always_inline int packet_defer(struct llr_cpu *cpu, __u32 class, __u32 depth)
{
    struct llr_backlog *backlog = &cpu->backlog;
    bool is_deferred = class < cpu->deferred;
    __u32 share = is_deferred ? cpu->shares[class] : LLR_WHOLE_SHARE;

    if (!backlog->helper || (backlog->closing && !backlog->queued[class]))
        return XDP_PASS;
    /* A burst may still join a queue that is being given up. A flood would never let it empty. */
    if (backlog->closing && is_deferred) {
        if (backlog->joined_late >= depth)
            return XDP_DROP;
        backlog->joined_late++;
    }
    if (!backlog_add(backlog, class, share, depth))
        return XDP_DROP;
    return (int)bpf_redirect_map(&llr_helpers, backlog->helper - 1, XDP_PASS);
}

/*
 * Counts the packet and returns its verdict. `may_queue`: a cpumap, which keeps only its bytes,
 * would lose nothing of it. A function of its own, which is verified once.
 */
__noinline int kernel_path(__u32 class, __u32 reason, __u32 may_queue, __u32 length)
{
    __u32 zero = 0, key = class;
    const struct llr_kernel *kernel = bpf_map_lookup_elem(&llr_kernel, &zero);
    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &key);
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());
    int verdict = XDP_PASS;

    if (!kernel || !counters || !cpu)
        return XDP_PASS;
    class %= LLR_MAX_CLASSES;
    counters->packets++;
    counters->bytes += length;
    cpu->for_stack++;

    if (may_queue && (class < cpu->deferred || cpu->backlog.queued[class]))
        verdict = packet_defer(cpu, class, kernel->depth);
    if (verdict == XDP_DROP) {
        counters->backlog_full++;
        return verdict;
    }

    __u64 index = kernel->untraced ? LLR_REASON_UNTRACED : reason;

    opaque(index);
    if (index < LLR_REASON_COUNT)
        cpu->reasons[index]++;
    counters->to_kernel++;
    return verdict;
}
