/* A minimal IPv4 router in XDP, on the kernel's own tables. The rest goes to the kernel. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/ip.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define AF_INET 2

struct {
    __uint(type, BPF_MAP_TYPE_DEVMAP_HASH);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u32);
} egresses SEC(".maps");

SEC("xdp")
int forwarder_route(struct xdp_md *context)
{
    struct ethhdr *ethernet = (void *)(long)context->data;
    struct iphdr *ip = (void *)(ethernet + 1);
    struct bpf_fib_lookup route = {.family = AF_INET, .ifindex = context->ingress_ifindex};
    __u32 checksum;

    if ((void *)(ip + 1) > (void *)(long)context->data_end ||
        ethernet->h_proto != bpf_htons(ETH_P_IP) || ip->ihl != sizeof(*ip) / 4 || ip->ttl <= 1)
        return XDP_PASS;
    route.tos = ip->tos;
    route.l4_protocol = ip->protocol;
    route.tot_len = bpf_ntohs(ip->tot_len);
    route.ipv4_src = ip->saddr;
    route.ipv4_dst = ip->daddr;
    /* DIRECT skips the policy rules, which is the faster choice. */
    if (bpf_fib_lookup(context, &route, sizeof(route), BPF_FIB_LOOKUP_DIRECT) ||
        bpf_redirect_map(&egresses, route.ifindex, 0) != XDP_REDIRECT)
        return XDP_PASS;
    ip->ttl--;
    checksum = ip->check + bpf_htons(0x0100);
    ip->check = checksum + (checksum >= 0xffff);
    __builtin_memcpy(ethernet->h_dest, route.dmac, ETH_ALEN);
    __builtin_memcpy(ethernet->h_source, route.smac, ETH_ALEN);
    return XDP_REDIRECT;
}

char LICENSE[] SEC("license") = "GPL"; /* the kernel offers bpf_fib_lookup() to no other */
