/*
 * What one program leaves for the next within a NAPI poll. A CPU runs one poll at a time, except
 * under PREEMPT_RT. There each poll runs in a task that another can preempt, so each task has its
 * own.
 */
#pragma once

#include "common/maps.bpf.h"

__noinline int task_enter(__u64 task)
{
    static const struct llr_task fresh;

    return (int)bpf_map_update_elem(&llr_tasks, &task, &fresh, BPF_NOEXIST);
}

static __always_inline struct llr_task *task_find(void)
{
    __u64 task = bpf_get_current_task();
    struct llr_task *known = bpf_map_lookup_elem(&llr_tasks, &task);

    if (known)
        return known;
    task_enter(task);
    return bpf_map_lookup_elem(&llr_tasks, &task);
}

static __always_inline bool polls_interleave(void)
{
    const struct llr_kernel *kernel = kernel_find();

    return unlikely(kernel && kernel->is_preemptible);
}

static __always_inline struct llr_poll *poll_find(void)
{
    if (polls_interleave()) {
        struct llr_task *task = task_find();

        return task ? &task->poll : NULL;
    }

    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!cpu)
        return NULL;
    opaque(cpu); /* or clang adds the offset before the test, which Linux 6.1 refuses */
    return &cpu->poll;
}

static __always_inline struct llr_skb *skb_note_find(void)
{
    __u32 zero = 0;

    if (polls_interleave()) {
        struct llr_task *task = task_find();

        return task ? &task->skb : NULL;
    }
    return bpf_map_lookup_elem(&llr_skbs, &zero);
}
