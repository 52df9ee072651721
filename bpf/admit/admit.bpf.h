/*
 * The fourth stage, admit: has this CPU the time for the frame?
 *
 * It keeps the NIC's ring, in which classes are still mixed, from overflowing.
 * trace/llr_overload.bpf.c watches each receiving CPU. Once its ring no longer empties, only so
 * many packets of the lower classes are admitted in each poll as let it empty, whatever their path.
 */
#pragma once

#include "common/frame.bpf.h"
#include "path/backlog.bpf.h"

#define NAPI_BUDGET 64
#define BULK_LENGTH 1000     /* less than a full segment on any usual link */
#define EXEMPT_PER_WINDOW 64 /* 32,000 a second: far more than a link's housekeeping */

/* Notes that the poll under way brings work of ours. */
VERIFIED_ALONE int cpu_begin_poll(void)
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

/* Counts a frame towards the CPU's load. */
static __always_inline void cpu_offer(struct llr_cpu *cpu, const struct frame *frame)
{
    cpu_count(cpu);
    cpu->offered[frame->class % LLR_MAX_CLASSES]++;
    cpu->bulk += frame->packet.protocol == IPPROTO_TCP && frame->length > BULK_LENGTH;
}

static __always_inline bool cpu_sheds(struct llr_cpu *cpu, __u64 class)
{
    opaque(class);
    class %= LLR_MAX_CLASSES;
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

enum admission {
    ADMITTED,
    EXEMPT, /* link control, which goes to Linux at once and is counted in no class */
    SHED,
};

/*
 * Input: a frame in its final class.
 * Result: an enum admission. This is the only place where a frame is shed.
 */
VERIFIED_ALONE int frame_admit(const struct frame *frame)
{
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!frame || !cpu)
        return ADMITTED;
    if (frame->is_link_control && cpu_exempts(cpu))
        return EXEMPT;
    if (frame->class)
        cpu->higher_class_at = bpf_ktime_get_coarse_ns();
    /* Until its CPU has had a full poll, only the kernel path is worth the counting. */
    if (!cpu->watched_polls)
        return ADMITTED;
    cpu_offer(cpu, frame);
    return cpu_sheds(cpu, frame->class) ? SHED : ADMITTED;
}
