/* The first stage, parse: what does the frame hold? */
#pragma once

#include "common/frame.bpf.h"
#include "parse/headers.bpf.h"
#include "parse/link_control.bpf.h"
#include "parse/split.bpf.h"
#include "parse/traits.bpf.h"

/* Copies from the IP header, which the parser has found whole. */
static __always_inline void frame_read_header(const struct xdp_md *ctx, struct frame *frame)
{
    const struct iphdr *ipv4 = xdp_bytes(ctx, frame->packet.l3_offset, sizeof(*ipv4));
    const struct ipv6hdr *ipv6 = (const void *)ipv4;

    if (!ipv4)
        return;
    if (frame->packet.version == 4) {
        frame->ip_length = llr_be16(ipv4->tot_len);
        frame->has_options = ipv4->ihl != LLR_IPV4_LENGTH / 4;
    } else if ((void *)(ipv6 + 1) <= xdp_data_end(ctx)) {
        /* No length stands for a jumbogram's. */
        frame->ip_length = ipv6->payload_len ? sizeof(*ipv6) + llr_be16(ipv6->payload_len) : 0;
        frame->has_options = ipv6->nexthdr == LLR_PROTOCOL_HOP_BY_HOP;
    }
}

static __always_inline void frame_read_traits(struct xdp_md *ctx, struct frame *frame)
{
    struct fragment fragment = {};

    traits_read(xdp_data(ctx), xdp_data_end(ctx), &frame->packet, &frame->traits, &fragment);
    frame->datagram = fragment.identification;
    frame->fragment_offset = fragment.offset;
    if (frame->is_ip)
        frame_read_header(ctx, frame);
    frame->traits.is_link_control =
        frame->is_ip ? ip_is_link_control(frame) : non_ip_is_link_control(frame);
}

/*
 * Input: the frame's bytes, and the tag that came beside them.
 * Result: the `parse` group of *frame. False if the bytes are only a piece of a frame.
 */
VERIFIED_ALONE int frame_parse(struct xdp_md *ctx, struct frame *frame)
{
    void *data = xdp_data(ctx), *data_end = xdp_data_end(ctx);

    if (!frame)
        return false;
    frame->length = data_end - data;
    if (frame_is_piece(ctx, frame->length))
        return false;
    frame->is_ip = packet_parse(data, data_end, &frame->packet);
    frame_read_traits(ctx, frame);
    return true;
}
