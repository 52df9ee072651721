/* Tells the thread that runs it whether other tasks wait for its CPU. It is attached to nothing. */
#include "common/kernel_types.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

SEC("raw_tp")
int llr_others_wait(void *context __attribute__((unused)))
{
    const struct task_struct *task = (const void *)bpf_get_current_task();

    return BPF_CORE_READ(task, se.cfs_rq, rq, nr_running) > 1;
}
