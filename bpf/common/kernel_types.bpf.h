/* The few members of the kernel's inner types that we read. libbpf finds them by its BTF. */
#pragma once

#include "llr/types.h"

#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct nf_hook_entry {
    void *hook;
};

struct nf_hook_entries {
    __u16 num_hook_entries;
    struct nf_hook_entry hooks[];
};

struct netns_nf {
    struct nf_hook_entries *hooks_ipv4[5], *hooks_ipv6[5];
};

struct net {
    __u64 net_cookie;
    struct netns_nf nf;
};

typedef struct {
    struct net *net;
} possible_net_t;

struct bpf_prog_aux {
    char name[16];
};

struct bpf_prog {
    struct bpf_prog_aux *aux;
};

struct bpf_link {
    struct bpf_prog *prog;
};

struct bpf_xdp_entity {
    struct bpf_prog *prog;
    void *link; /* to a bpf_xdp_link, which begins with a bpf_link */
};

struct net_device {
    int ifindex;
    struct bpf_xdp_entity xdp_state[3];
    unsigned int flags;
    __u64 features;
    void *rx_handler, *xdp_prog, *dsa_ptr;
    possible_net_t nd_net;
};

struct sk_buff {
    struct net_device *dev;
    unsigned char *head, *data;
    __u32 len, data_len, end;
    __u32 vlan_all; /* since Linux 6.2, in place of vlan_present */
    __be16 vlan_proto;
    __u16 vlan_tci;
    __u8 vlan_present : 1, ip_summed : 2, encapsulation : 1;
};

struct sk_buff_list {
    struct sk_buff *next;
};

struct sk_buff_head {
    __u32 qlen;
};

struct napi_struct {
    struct net_device *dev; /* NULL in a backlog's */
};

struct softnet_data {
    struct sk_buff_head process_queue, input_pkt_queue;
    struct napi_struct backlog;
};

struct skb_shared_info {
    __u16 gso_size;
};

struct xdp_buff {
    void *data_hard_start;
};

struct rq {
    unsigned int nr_running;
};

struct cfs_rq {
    struct rq *rq;
};

struct sched_entity {
    struct cfs_rq *cfs_rq;
};

struct task_struct {
    struct sched_entity se;
};

#pragma clang attribute pop
