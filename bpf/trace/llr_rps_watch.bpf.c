/* While a port has RPS, tells llr/overload/backlog.h how long the CPUs' backlogs are. */
#include "common/kernel_types.bpf.h"
#include "common/maps.bpf.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

static __always_inline void backlog_end_poll(struct llr_backlogs *backlogs, const void *napi,
                                             __u32 work)
{
    const struct softnet_data *queues = napi - bpf_core_field_offset(struct softnet_data, backlog);
    __u64 index = bpf_get_smp_processor_id();

    opaque(index);

    struct llr_backlog *backlog = &backlogs->each[index % LLR_BACKLOGS];
    __u64 bit = 1ULL << index % LLR_BACKLOGS;
    bool was_full = backlogs->full & bit;

    /* A poll that ends early has emptied the backlog. That is every poll on an ordinary day. */
    if (!was_full && work < LLR_NAPI_BUDGET / 8)
        return;
    backlog->address = (__u64)queues;
    backlog->served += work;

    bool is_full = llr_backlog_is_full(
        backlog, was_full, BPF_CORE_READ(queues, input_pkt_queue.qlen),
        BPF_CORE_READ(queues, process_queue.qlen), backlogs->limit, bpf_ktime_get_ns());

    if (is_full && !was_full)
        __sync_fetch_and_or(&backlogs->full, bit);
    if (was_full && !is_full)
        __sync_fetch_and_and(&backlogs->full, ~bit);
}

/* A NIC's poll may have added to the full backlogs, and its next poll has to know. */
static __always_inline void backlogs_measure(struct llr_backlogs *backlogs)
{
    __u64 full = backlogs->full;

    for (int i = 0; i < LLR_BACKLOGS && full; i++, full &= full - 1) {
        struct llr_backlog *backlog = &backlogs->each[llr_first_backlog(full)];
        const struct softnet_data *queues = (const void *)backlog->address;

        backlog->waiting =
            BPF_CORE_READ(queues, input_pkt_queue.qlen) + BPF_CORE_READ(queues, process_queue.qlen);
    }
}

SEC("raw_tp/napi_poll")
int llr_backlog_poll(const __u64 *arguments)
{
    const struct napi_struct *napi = (const void *)arguments[0];
    struct llr_kernel *kernel = kernel_find();

    if (!kernel)
        return 0;
    if (BPF_CORE_READ(napi, dev))
        backlogs_measure(&kernel->backlogs);
    else
        backlog_end_poll(&kernel->backlogs, napi, arguments[1]);
    return 0;
}
