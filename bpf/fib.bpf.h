/* Asks the kernel's own tables for a packet's route. */
#pragma once

#include "accept.bpf.h"

#define AF_INET 2
#define AF_INET6 10
#define IPV6_FLOWINFO_MASK 0x0fffffff

/* Returns a BPF_FIB_LKUP_RET_ value, or a negative one. */
static __always_inline long frame_look_up(struct xdp_md *ctx, const struct frame *frame,
                                          const struct llr_iface *iface,
                                          struct bpf_fib_lookup *route)
{
    const struct llr_packet *packet = &frame->packet;
    const struct iphdr *ip = frame_at(frame, packet->l3_offset, sizeof(*ip));

    *route = (struct bpf_fib_lookup){
        .family = packet->version == 4 ? AF_INET : AF_INET6,
        .l4_protocol = packet->protocol,
        .sport = llr_be16(packet->sport),
        .dport = llr_be16(packet->dport),
        .tot_len = frame->ip_length,
        .ifindex = iface->ifindex,
    };
    if (!ip)
        return -1;
    if (packet->version == 4)
        route->tos = ip->tos;
    else
        route->flowinfo = *(const __be32 *)ip & llr_be32(IPV6_FLOWINFO_MASK);
    __builtin_memcpy(route->ipv6_src, frame->source.words, sizeof(route->ipv6_src));
    __builtin_memcpy(route->ipv6_dst, frame->destination.words, sizeof(route->ipv6_dst));
    return bpf_fib_lookup(ctx, route, sizeof(*route), 0);
}

/* Why only the kernel can send the packet. A worker would find that too, but hand it back slowly.
 */
static __always_inline enum llr_reason
frame_check_egress(struct xdp_md *ctx, const struct frame *frame, const struct llr_iface *iface)
{
    struct bpf_fib_lookup route;
    long result = frame_look_up(ctx, frame, iface, &route);

    if (result != BPF_FIB_LKUP_RET_SUCCESS && result != BPF_FIB_LKUP_RET_NO_NEIGH)
        return LLR_REASON_NONE;

    const __u32 *reason = bpf_map_lookup_elem(&llr_kernel_out, &route.ifindex);

    return reason ? *reason : LLR_REASON_NONE;
}
