/* The flood filter's maps. Their layouts are in include/llr/flood/. */
#pragma once

#include "common/maps.bpf.h"
#include "llr/flood/filter.h"
#include "llr/flood/fragments.h"
#include "llr/flood/strangers.h"

#define FLOOD_TABLE(name, entry, entries)  \
    struct {                               \
        __uint(type, BPF_MAP_TYPE_ARRAY);  \
        __uint(map_flags, BPF_F_MMAPABLE); \
        __uint(max_entries, entries);      \
        __type(key, __u32);                \
        __type(value, entry);              \
    } name SEC(".maps")

FLOOD_TABLE(llr_filters, struct llr_filter, LLR_FIRST_LIMIT_FILTER + LLR_MAX_CLASSES);
FLOOD_TABLE(llr_flows, struct llr_flow_bucket, 1 << LLR_FLOW_BUCKET_BITS);
FLOOD_TABLE(llr_flow_hints, struct llr_flow_hints, 1);
FLOOD_TABLE(llr_strangers, struct llr_stranger_bucket, 1 << LLR_STRANGER_BUCKET_BITS);
FLOOD_TABLE(llr_datagrams, struct llr_datagram, 1 << LLR_DATAGRAM_BITS);

static __always_inline struct llr_filter *filter_find(__u32 index)
{
    return bpf_map_lookup_elem(&llr_filters, &index);
}

static __always_inline struct llr_flow_bucket *flows_find(__u32 flow)
{
    __u32 index = llr_flow_bucket_index(flow);

    return bpf_map_lookup_elem(&llr_flows, &index);
}

static __always_inline __u16 *hint_find(__u32 flow)
{
    __u32 zero = 0;
    struct llr_flow_hints *hints = bpf_map_lookup_elem(&llr_flow_hints, &zero);

    return hints ? &hints->buckets[llr_flow_bucket_index(flow)] : NULL;
}

static __always_inline bool flow_may_be_known(__u32 flow)
{
    const __u16 *hint = hint_find(flow);

    return hint && *hint & llr_hint_bit(llr_tag(flow));
}

/* Due when the flow's bucket has changed, or its hint has proved stale. */
__noinline int hint_refresh(__u32 flow, __u32 epoch)
{
    const struct llr_flow_bucket *bucket = flows_find(flow);
    __u16 *hint = hint_find(flow);

    if (bucket && hint)
        *hint = llr_flows_hint(bucket, epoch);
    return 0;
}

static __always_inline struct llr_stranger_bucket *strangers_find(__u32 flow)
{
    __u32 index = llr_stranger_bucket_index(flow);

    return bpf_map_lookup_elem(&llr_strangers, &index);
}

static __always_inline struct llr_datagram *datagram_find(__u32 id)
{
    __u32 index = llr_datagram_index(id);

    return bpf_map_lookup_elem(&llr_datagrams, &index);
}

/* Due in a flood for a packet that leaves and may be asking for something. */
__noinline int flow_invite_reverse(__u32 forward, __u32 reverse, __u32 epoch)
{
    struct llr_stranger_bucket *own = strangers_find(forward), *asking = strangers_find(reverse);
    struct llr_flow_bucket *bucket = flows_find(reverse);

    if (own && asking && bucket && !llr_strangers_suspect(own, forward, epoch) &&
        !llr_strangers_answer(asking, reverse, epoch)) {
        llr_flows_invite(bucket, reverse, epoch);
        hint_refresh(reverse, epoch);
    }
    return 0;
}
