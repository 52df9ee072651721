/*
 * The kernel path: Linux's own stack handles the packet, in its class's turn.
 *
 * While the receiving CPU keeps up, that turn is at once, and nothing differs from plain Linux.
 * When llr_overload.bpf.c finds that it does not, the highest classes still pass at once, and the
 * others are deferred. They wait for a helper, an idle CPU that runs the stack for them. Without
 * one, only so many of them pass in each poll as let the NIC's ring empty.
 */
#pragma once

#include "backlog.bpf.h"

#define EXEMPT_PER_WINDOW 64 /* 32,000 a second: far more than a link's housekeeping */

enum packet_trait {
    PACKET_MAY_QUEUE = 1 << 0, /* a cpumap, which keeps only its bytes, would lose nothing of it */
    PACKET_IS_BULK = 1 << 1,   /* a long TCP segment: its sender slows down by itself */
};

/* This CPU, once it has noted that the poll under way brings work for the stack. */
static __always_inline struct llr_cpu *cpu_enter(void)
{
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!cpu || cpu->poll_began)
        return cpu;

    __u64 now = cpu->poll_began = bpf_ktime_get_ns();

    if (now - cpu->window_began >
        LLR_FORGET_NS) { /* its helper may have another CPU's packets now */
        cpu->deferred = cpu->allowance = cpu->backlog.helper = cpu->backlog.closing = 0;
        backlog_forget(&cpu->backlog);
    } else if (cpu->backlog.head != cpu->backlog.tail) {
        backlog_settle(&cpu->backlog, now, cpu->cost_ns);
    }
    return cpu;
}

/* Whether a frame of link control passes, unclassified. A flood of them does not. */
__noinline int kernel_path_exempts(void)
{
    struct llr_cpu *cpu = cpu_enter();

    if (!cpu)
        return true;
    cpu->polled++;
    return !cpu->deferred || cpu->exempted++ < EXEMPT_PER_WINDOW;
}

static __always_inline int packet_defer(struct llr_cpu *cpu, __u32 class, bool may_queue,
                                        __u32 depth, struct llr_counters *counters)
{
    struct llr_backlog *backlog = &cpu->backlog;
    bool is_deferred = class < cpu->deferred;
    __u32 share = is_deferred ? cpu->shares[class] : LLR_WHOLE_SHARE;

    if (may_queue && backlog->helper && (!backlog->closing || backlog->queued[class])) {
        if (!(backlog->closing && is_deferred) && backlog_add(backlog, class, share, depth))
            return (int)bpf_redirect_map(&llr_helpers, backlog->helper - 1, XDP_PASS);
        counters->backlog_full++;
        return XDP_DROP;
    }
    if (is_deferred && cpu->allowance &&
        cpu->spent[class]++ * LLR_WHOLE_SHARE >= share * cpu->allowance) {
        counters->shed++;
        return XDP_DROP;
    }
    return XDP_PASS;
}

/* Counts the packet and returns its verdict. A function of its own, which is verified once. */
__noinline int kernel_path(__u32 class, __u32 reason, __u32 traits, __u32 length)
{
    __u32 zero = 0, key = class;
    const struct llr_kernel *kernel = bpf_map_lookup_elem(&llr_kernel, &zero);
    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &key);
    struct llr_cpu *cpu = cpu_enter();
    int verdict = XDP_PASS;

    if (!kernel || !counters || !cpu)
        return XDP_PASS;
    class %= LLR_MAX_CLASSES;
    counters->packets++;
    counters->bytes += length;
    cpu->polled++;
    cpu->offered[class]++;
    cpu->bulk += !!(traits & PACKET_IS_BULK);

    if (class < cpu->deferred || cpu->backlog.queued[class])
        verdict = packet_defer(cpu, class, traits & PACKET_MAY_QUEUE, kernel->depth, counters);
    if (verdict == XDP_DROP)
        return verdict;

    __u64 index = kernel->traced ? reason : LLR_REASON_UNTRACED;

    asm volatile("" : "+r"(index)); /* keeps the check on the register that is used */
    if (index < LLR_REASON_COUNT)
        cpu->reasons[index]++;
    counters->to_kernel++;
    return verdict;
}
