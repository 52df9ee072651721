/* Asks the kernel's own tables for a packet's route. */
#pragma once

#include "common/frame.bpf.h"

#define AF_INET 2
#define AF_INET6 10
#define IPV6_FLOWINFO_MASK 0x0fffffff

/* Returns a BPF_FIB_LKUP_RET_ value, or a negative one. A `length` of 0 fits any MTU. */
static __always_inline long frame_look_up(struct xdp_md *ctx, const struct frame *frame,
                                          __u32 ifindex, __u32 length, struct bpf_fib_lookup *route)
{
    const struct llr_packet *packet = &frame->packet;
    const struct iphdr *ip = xdp_bytes(ctx, packet->l3_offset, sizeof(*ip));

    *route = (struct bpf_fib_lookup){
        .family = packet->version == 4 ? AF_INET : AF_INET6,
        .l4_protocol = packet->protocol,
        .sport = llr_be16(packet->sport),
        .dport = llr_be16(packet->dport),
        .tot_len = length,
        .ifindex = ifindex,
    };
    if (!ip)
        return -1;
    if (packet->version == 4)
        route->tos = ip->tos;
    else
        route->flowinfo = *(const __be32 *)ip & llr_be32(IPV6_FLOWINFO_MASK);
    __builtin_memcpy(route->ipv6_src, frame->traits.source, sizeof(route->ipv6_src));
    __builtin_memcpy(route->ipv6_dst, frame->traits.destination, sizeof(route->ipv6_dst));
    return bpf_fib_lookup(ctx, route, sizeof(*route), 0);
}

/* The neighbour that a look-up has found: a gateway, or the destination itself. */
static __always_inline struct llr_hop route_hop(const struct bpf_fib_lookup *route)
{
    struct llr_hop hop = {.ifindex = route->ifindex};

    if (route->family == AF_INET) {
        hop.address.words[0] = route->ipv4_dst;
    } else {
        hop.address.family = LLR_IPV6;
        __builtin_memcpy(hop.address.words, route->ipv6_dst, sizeof(hop.address.words));
    }
    return hop;
}

static __always_inline bool addresses_equal(const struct llr_address *a,
                                            const struct llr_address *b)
{
    return !((a->words[0] ^ b->words[0]) | (a->words[1] ^ b->words[1]) |
             (a->words[2] ^ b->words[2]) | (a->words[3] ^ b->words[3]) | (a->family ^ b->family));
}

static __always_inline bool frame_has_multipath_prefix(const struct frame *frame)
{
    const struct llr_address address = frame_destination(frame);
    struct llr_prefix destination = llr_prefix_of(&address, 128);

    return bpf_map_lookup_elem(&llr_ecmp_nets, &destination) != NULL;
}

/*
 * Why only Linux can send the packet, as an enum llr_reason. A worker would find that too, but hand
 * it back slowly.
 */
VERIFIED_ALONE int frame_check_route(struct xdp_md *ctx, const struct frame *frame, __u32 ifindex)
{
    const struct llr_state *state = state_find();

    if (!frame || !state)
        return LLR_REASON_NOT_READY;

    bool may_branch = state->multipath_hops && frame_has_multipath_prefix(frame);

    if (!may_branch && !state->kernel_egresses)
        return LLR_REASON_NONE;

    struct bpf_fib_lookup route;
    long result = frame_look_up(ctx, frame, ifindex, 0, &route);

    if (result == BPF_FIB_LKUP_RET_UNSUPP_LWT)
        return LLR_REASON_ROUTING;
    if (result != BPF_FIB_LKUP_RET_SUCCESS && result != BPF_FIB_LKUP_RET_NO_NEIGH)
        return LLR_REASON_NONE;

    const __u32 *reason = bpf_map_lookup_elem(&llr_kernel_out, &route.ifindex);
    struct llr_hop hop = route_hop(&route);

    if (reason || !may_branch)
        return reason ? *reason : LLR_REASON_NONE;

    const struct llr_address address = frame_destination(frame);

    if (addresses_equal(&hop.address, &address))
        hop.address = (struct llr_address){};
    return bpf_map_lookup_elem(&llr_ecmp_hops, &hop) ? LLR_REASON_MULTIPATH : LLR_REASON_NONE;
}
