/* The router's parser and classifier alone, for BPF_PROG_TEST_RUN. It is never attached. */
#include "llr/types.h"

#include <bpf/bpf_helpers.h>

#include "classify/rules.bpf.h"
#include "parse/traits.bpf.h"

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct llr_verdict);
} llr_verdict SEC(".maps");

/* A function of its own, so that the verifier walks the classifier once. */
__noinline int verdict_parse(struct xdp_md *context, struct llr_packet *packet,
                             union llr_traits *traits)
{
    void *data = (void *)(long)context->data;
    void *data_end = (void *)(long)context->data_end;
    struct ip_details details = {};

    if (!packet || !traits)
        return false;

    bool is_ip = packet_parse(data, data_end, packet);

    traits_read(data, data_end, packet, traits, &details);
    return is_ip;
}

SEC("xdp")
int llr_classify(struct xdp_md *context)
{
    __u32 zero = 0;
    __u32 bank;
    struct llr_verdict *verdict = bpf_map_lookup_elem(&llr_verdict, &zero);

    if (!verdict)
        return XDP_ABORTED;
    verdict->is_ip = verdict_parse(context, &verdict->packet, &verdict->traits);
    verdict->class_index = packet_classify(context, false, verdict->ifindex, &verdict->packet,
                                           &verdict->traits, &bank);

    const struct llr_class *settings = class_settings(bank, verdict->class_index);
    const struct llr_tables *tables = tables_in_force();
    struct llr_rule_set rules;

    if (!settings || !tables)
        return XDP_ABORTED;
    verdict->settings = *settings;
    rules_match(tables, context, false, verdict->ifindex, &verdict->packet, &verdict->traits,
                &rules);
    verdict->rules = rules;
    return XDP_PASS;
}
