/* Reads a TCP segment for llr/bulk_tcp.h, which decides whether it leaves the socket path. */
#pragma once

#include "common/frame.bpf.h"
#include "llr/bulk_tcp.h"

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1 << LLR_TCP_FLOW_BITS);
    __type(key, __u32);
    __type(value, struct llr_tcp_flow);
} llr_tcp_flows SEC(".maps");

/* RFC 9293, 3.1, as far as we need it. */
struct tcp_start {
    __be16 ports[2];
    __be32 sequence, acknowledgement;
    __u8 data_offset, flags;
};

static __always_inline __u32 endpoint_hash(struct llr_address address, __u16 port)
{
    __u32 hash = (llr_address_hash(&address) + port) * 0x9e3779b1U;

    return hash ^ hash >> 15;
}

/* Whether a TCP frame with ports, whose ring is in frame->via, takes the kernel path instead. */
VERIFIED_ALONE int frame_is_bulk_tcp(struct xdp_md *ctx, const struct frame *frame)
{
    if (!frame)
        return false;

    const struct llr_packet *packet = &frame->packet;
    const struct tcp_start *tcp = xdp_bytes(ctx, packet->l4_offset, sizeof(*tcp));

    if (!tcp)
        return false;

    __u32 from = endpoint_hash(frame_source(frame), packet->sport);
    __u32 to = endpoint_hash(frame_destination(frame), packet->dport);
    __u32 headers = packet->l4_offset - packet->l3_offset + (tcp->data_offset >> 4) * 4;
    struct llr_segment segment = {
        .hash = (from + to) * 0x9e3779b1U,
        .sequence = bpf_ntohl(tcp->sequence),
        .payload = llr_since(headers, frame->ip_length),
        .flags = tcp->flags,
        .direction = from < to,
    };
    __u32 index = segment.hash >> (32 - LLR_TCP_FLOW_BITS);
    struct llr_tcp_flow *flow = bpf_map_lookup_elem(&llr_tcp_flows, &index);
    struct llr_ring *ring = ring_find(frame->via.socket.ring);

    return flow && ring && llr_tcp_flow_moves(flow, &segment, ring, frame->tick);
}
