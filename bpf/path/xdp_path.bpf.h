/* `path: xdp`: forwards a packet at once by the kernel's tables, if it needs nothing else. */
#pragma once

#include "common/capture.bpf.h"
#include "path/fib.bpf.h"

/* The egresses that are known to take XDP frames, by ifindex. */
struct {
    __uint(type, BPF_MAP_TYPE_DEVMAP_HASH);
    __uint(max_entries, LLR_MAX_IFACES);
    __uint(key_size, sizeof(__u32));
    __uint(value_size, sizeof(__u32));
} llr_tx_ports SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, LLR_MAX_IFACES);
    __type(key, struct llr_hop);
    __type(value, __u8);
} llr_xdp_hops SEC(".maps");

/* Records that a neighbour is in use. If that fails nobody would notice its MAC changing. */
static __always_inline bool xdp_path_use_hop(const struct bpf_fib_lookup *route)
{
    struct llr_hop hop = route_hop(route);
    __u8 present = 1;

    return bpf_map_lookup_elem(&llr_xdp_hops, &hop) ||
           bpf_map_update_elem(&llr_xdp_hops, &hop, &present, BPF_ANY) == 0;
}

/* The frame is sent after the program has ended. trace/llr_redirect.bpf.c counts how that went. */
static __always_inline bool xdp_path_redirect(__u32 ifindex, __u32 class)
{
    struct llr_redirects *redirects = bpf_map_lookup_elem(&llr_redirects, &ifindex);

    if (!redirects || bpf_redirect_map(&llr_tx_ports, ifindex, XDP_PASS) != XDP_REDIRECT)
        return false;
    redirects->classes = redirects->classes << LLR_CLASS_BITS | class;
    redirects->pending += redirects->pending < LLR_MOST_PENDING;
    return true;
}

/* Whether the frame is so plain that nothing but its route can keep it from this path. */
static __always_inline bool xdp_path_suits(const struct frame *frame)
{
    const struct llr_iface *iface = &frame->arrival.iface;
    const struct llr_packet *packet = &frame->packet;

    if (!(iface->flags &
          (packet->version == 4 ? LLR_IFACE_XDP_PATH_IPV4 : LLR_IFACE_XDP_PATH_IPV6)))
        return false;
    if (packet->tags || frame->offload || frame->length != LLR_ETH_LENGTH + frame->ip_length)
        return false;
    /* bpf_fib_lookup() heeds a route's MTU only if it is locked; forwarding heeds any. */
    return !iface->least_route_mtu || frame->ip_length <= iface->least_route_mtu;
}

/* True if the next hop is found and the redirect is set up. Then xdp_path_send() has to follow. */
VERIFIED_ALONE int xdp_path_prepare(struct xdp_md *ctx, struct frame *frame)
{
    const struct iphdr *ip = xdp_bytes(ctx, LLR_ETH_LENGTH, sizeof(*ip));
    struct bpf_fib_lookup route;

    if (!frame || !ip || !xdp_path_suits(frame) ||
        (frame->packet.version == 4 && !llr_ipv4_checksum_is_valid(ip)))
        return false;

    const __u32 ingress = frame->arrival.iface.ifindex;

    if (frame_look_up(ctx, frame, ingress, frame->ip_length, &route) != BPF_FIB_LKUP_RET_SUCCESS)
        return false;
    if (route.ifindex == ingress) /* may call for an ICMP redirect */
        return false;
    if (!xdp_path_use_hop(&route) || !xdp_path_redirect(route.ifindex, frame->class))
        return false;
    frame->via.xdp.ifindex = route.ifindex;
    for (int i = 0; i < 3; i++) {
        frame->via.xdp.macs[i] = ((const __u16 *)route.dmac)[i];
        frame->via.xdp.macs[3 + i] = ((const __u16 *)route.smac)[i];
    }
    return true;
}

/* Rewrites the frame for its next hop, and returns the verdict. */
VERIFIED_ALONE int xdp_path_send(struct xdp_md *ctx, const struct frame *frame)
{
    if (!frame)
        return XDP_ABORTED;
    frame_count(frame);
    frame_capture(ctx, frame, LLR_PATH_XDP, LLR_FATE_FORWARDED, frame->via.xdp.ifindex);

    struct ethhdr *ethernet = xdp_bytes(ctx, 0, LLR_ETH_LENGTH + LLR_IPV4_LENGTH);

    if (!ethernet)
        return XDP_ABORTED;

    struct iphdr *ip = (void *)(ethernet + 1);

    if (frame->packet.version == 4) {
        ip->ttl--;
        ip->check = llr_ipv4_checksum_after_hop(ip->check);
    } else {
        ((struct ipv6hdr *)ip)->hop_limit--;
    }
    for (int i = 0; i < 6; i++)
        ((__u16 *)ethernet)[i] = frame->via.xdp.macs[i];
    return XDP_REDIRECT;
}
