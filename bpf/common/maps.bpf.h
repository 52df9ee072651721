/* The router's maps, apart from the classifier's. Their layouts are in include/llr/. */
#pragma once

#include "common/compiler.bpf.h"
#include "llr/kernel_path.h"
#include "llr/waits.h"
#include "llr/xdp.h"

#include <bpf/bpf_helpers.h>

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct llr_state);
} llr_state SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, LLR_MAX_IFACES);
    __type(key, struct llr_iface_key);
    __type(value, struct llr_iface_entry);
} llr_ifaces SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LLR_MAX_LOCALS);
    __type(key, struct llr_address);
    __type(value, __u8);
} llr_locals SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, LLR_MAX_QUEUES *LLR_MAX_CLASSES);
    __type(key, __u32);
    __type(value, struct llr_ring);
} llr_rings SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, LLR_MAX_CLASSES);
    __type(key, __u32);
    __type(value, struct llr_counters);
} llr_counters SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, LLR_MAX_QUEUES);
    __type(key, struct llr_queue);
    __type(value, __u32);
} llr_split_rx SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LLR_MAX_IFACES);
    __type(key, __u32);
    __type(value, struct llr_redirects);
} llr_redirects SEC(".maps");

/* The egresses that only the kernel can send to, by ifindex, each with an enum llr_reason. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, LLR_MAX_IFACES);
    __type(key, __u32);
    __type(value, __u32);
} llr_kernel_out SEC(".maps");

/* The prefixes of multipath routes, and room for one entry that covers any more. */
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LLR_MAX_MULTIPATH_PREFIXES + 1);
    __type(key, struct llr_prefix);
    __type(value, __u8);
} llr_ecmp_nets SEC(".maps");

/* Their next hops. One without a gateway has the address 0. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, LLR_MAX_MULTIPATH_HOPS);
    __type(key, struct llr_hop);
    __type(value, __u8);
} llr_ecmp_hops SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct llr_skb);
} llr_skbs SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct llr_kernel);
} llr_kernel SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, LLR_SLOTS);
    __type(key, __u32);
    __type(value, struct llr_ingress);
} llr_rx_queues SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct llr_waits);
} llr_waits SEC(".maps");

/* The slots of the queues that have had a full poll, by the address of their napi_struct. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, LLR_SLOTS);
    __type(key, __u64);
    __type(value, __u32);
} llr_napis SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, 4 * LLR_MAX_QUEUES);
    __type(key, __u64);
    __type(value, struct llr_task);
} llr_tasks SEC(".maps");

/* The daemon gives these two an entry for each CPU that the machine can have. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct llr_cpu);
} llr_cpus SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_CPUMAP);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u32));
} llr_helpers SEC(".maps"), llr_skb_helpers SEC(".maps"); /* in skb mode, the second stands in */

/* One for each class. */
struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, LLR_MAX_QUEUES);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u32));
} llr_xsk_0 SEC(".maps"), llr_xsk_1 SEC(".maps"), llr_xsk_2 SEC(".maps"), llr_xsk_3 SEC(".maps"),
    llr_xsk_4 SEC(".maps"), llr_xsk_5 SEC(".maps"), llr_xsk_6 SEC(".maps"), llr_xsk_7 SEC(".maps");

static __always_inline struct llr_state *state_find(void)
{
    __u32 zero = 0;

    return bpf_map_lookup_elem(&llr_state, &zero);
}

static __always_inline struct llr_kernel *kernel_find(void)
{
    __u32 zero = 0;

    return bpf_map_lookup_elem(&llr_kernel, &zero);
}

static __always_inline struct llr_waits *waits_find(void)
{
    __u32 zero = 0;

    return bpf_map_lookup_elem(&llr_waits, &zero);
}

static __always_inline struct llr_cpu *cpu_find(__u32 number)
{
    return bpf_map_lookup_elem(&llr_cpus, &number);
}

static __always_inline struct llr_ingress *ingress_find(__u32 slot)
{
    return bpf_map_lookup_elem(&llr_rx_queues, &slot);
}

static __always_inline const struct llr_iface *iface_find(__u32 ifindex, __u32 vlan)
{
    struct llr_iface_key key = {ifindex, vlan};
    const struct llr_iface_entry *entry = bpf_map_lookup_elem(&llr_ifaces, &key);

    return entry ? &entry->iface : NULL;
}

static __always_inline struct llr_ring *ring_find(__u32 index)
{
    return bpf_map_lookup_elem(&llr_rings, &index);
}

/* This CPU's, for a class. */
static __always_inline struct llr_counters *counters_find(__u32 class)
{
    return bpf_map_lookup_elem(&llr_counters, &class);
}
