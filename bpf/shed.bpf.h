/*
 * Keeps the NIC's ring, in which classes are still mixed, from overflowing. llr_overload.bpf.c
 * watches each receiving CPU. Once its ring stands, only so many packets of the lower classes are
 * admitted in each poll as let it empty, whichever path they would take.
 */
#pragma once

#include "backlog.bpf.h"

#define NAPI_BUDGET 64
#define EXEMPT_PER_WINDOW 64 /* 32,000 a second: far more than a link's housekeeping */

/* Notes that the poll under way brings work of ours. A function of its own: it is verified once. */
__noinline int cpu_begin_poll(void)
{
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!cpu)
        return 0;

    __u64 now = cpu->poll_began = bpf_ktime_get_ns();

    /* After so long, its helper may have another CPU's packets. */
    if (now - cpu->window_began > LLR_FORGET_NS) {
        cpu->deferred = cpu->allowance = cpu->backlog.helper = cpu->backlog.closing = 0;
        backlog_forget(&cpu->backlog);
    } else if (cpu->backlog.head != cpu->backlog.tail) {
        backlog_settle(&cpu->backlog, now, cpu->cost_ns);
    }
    return 0;
}

static __always_inline void cpu_count(struct llr_cpu *cpu)
{
    if (!cpu->poll_began)
        cpu_begin_poll();
    cpu->polled++;
}

/* Notes that shedding would have something to protect. */
static __always_inline void cpu_note_class(struct llr_cpu *cpu, __u32 class)
{
    if (class)
        cpu->higher_class_at = bpf_ktime_get_coarse_ns();
}

/* Counts a packet towards the CPU's load. Returns whether it is to be shed. */
static __always_inline bool cpu_sheds(struct llr_cpu *cpu, __u64 class, bool is_bulk)
{
    opaque(class);
    class %= LLR_MAX_CLASSES;
    cpu_count(cpu);
    cpu->offered[class]++;
    cpu->bulk += is_bulk;
    if (!cpu->allowance || class >= cpu->deferred)
        return false;

    /* Spread over the poll, or all that is admitted would come before its higher classes. */
    bool is_shed = (__u64)cpu->spent[class] * LLR_WHOLE_SHARE * NAPI_BUDGET >=
                   (__u64)cpu->shares[class] * cpu->allowance * cpu->polled;

    cpu->spent[class] += !is_shed;
    return is_shed;
}

/* Whether a frame of link control passes, unclassified. A flood of them does not. */
static __always_inline bool cpu_exempts(struct llr_cpu *cpu)
{
    if (cpu->deferred && cpu->exempted++ >= EXEMPT_PER_WINDOW)
        return false;
    cpu_count(cpu);
    return true;
}
