/* Parses and classifies a different frame each time, which a repeated test run alone cannot. */
#include "llr/types.h"

#include <bpf/bpf_helpers.h>

#include "classifier_frames.h"
#include "classify/rules.bpf.h"
#include "parse/traits.bpf.h"

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(struct micro_state));
} llr_micro_state SEC(".maps");

/* Global, so that the verifier goes through it once and not once per call. */
__attribute__((noinline)) int llr_micro_frame(struct xdp_md *context)
{
    void *data = (void *)(long)context->data;
    void *data_end = (void *)(long)context->data_end;
    __u32 zero = 0;
    struct micro_state *state = bpf_map_lookup_elem(&llr_micro_state, &zero);
    struct llr_packet packet = {};
    union llr_traits traits = {};
    struct ip_details details = {};
    __u32 bank;

    if (!state || data + sizeof(struct micro_frame) > data_end)
        return 0;
    *(struct micro_frame *)data = state->frames[state->next++ % MICRO_FRAMES];
    asm volatile("" ::: "memory");
    if (!state->classify || !packet_parse(data, data_end, &packet))
        return 0;
    traits_read(data, data_end, &packet, &traits, &details);
    state->class_sum += packet_classify(context, false, 0, &packet, &traits, &bank);
    return 0;
}

SEC("xdp")
int llr_micro(struct xdp_md *context)
{
    for (int i = 0; i < MICRO_FRAMES_PER_RUN; i++)
        llr_micro_frame(context);
    return XDP_PASS;
}
