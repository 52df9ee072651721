/* Gives another program a different frame in each test run, which the kernel alone cannot. */
#include "llr/types.h"

#include <bpf/bpf_helpers.h>

#include "classifier_frames.h"

char llr_license[] SEC("license") = "Dual MIT/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct micro_state));
} llr_micro_state SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PROG_ARRAY);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u32));
} llr_subject SEC(".maps");

SEC("xdp.frags")
int llr_feed(struct xdp_md *context)
{
    struct micro_frame *frame = (void *)(long)context->data;
    __u32 zero = 0;
    struct micro_state *state = bpf_map_lookup_elem(&llr_micro_state, &zero);

    if (state && (void *)(frame + 1) <= (void *)(long)context->data_end) {
        *frame = state->frames[state->next++ % MICRO_FRAMES];
        bpf_tail_call(context, &llr_subject, 0);
    }
    return XDP_ABORTED;
}

/* The least that any filter has to do: it reads the EtherType, the addresses and the ports. */
SEC("xdp.frags")
int llr_read(struct xdp_md *context)
{
    const struct ethhdr *ethernet = (void *)(long)context->data;
    const struct iphdr *ip = (const void *)(ethernet + 1);
    const __u32 *ports = (const void *)(ip + 1);

    if ((void *)(ports + 1) > (void *)(long)context->data_end)
        return XDP_ABORTED;
    return ethernet->h_proto | ip->protocol | ip->saddr | ip->daddr | *ports ? XDP_DROP : XDP_PASS;
}
