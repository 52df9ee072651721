/* The first stage, parse: what does the frame hold? */
#pragma once

#include "common/frame.bpf.h"
#include "parse/buffers.bpf.h"
#include "parse/headers.bpf.h"
#include "parse/link_control.bpf.h"
#include "parse/plain.bpf.h"
#include "parse/split.bpf.h"
#include "parse/traits.bpf.h"

VERIFIED_ALONE int frame_find_headers(struct xdp_md *ctx, struct frame *frame)
{
    if (!frame)
        return 0;

    const struct bytes bytes = header_bytes(ctx, frame->headers_are_copied);

    frame->is_ip = packet_parse(bytes.start, bytes.end, &frame->packet);
    return 0;
}

VERIFIED_ALONE int frame_read_traits(struct xdp_md *ctx, struct frame *frame)
{
    if (!frame)
        return 0;

    const struct bytes bytes = header_bytes(ctx, frame->headers_are_copied);
    struct ip_details details = {};

    traits_read(bytes.start, bytes.end, &frame->packet, &frame->traits, &details);
    frame->ip_length = details.length;
    frame->has_options = details.has_options;
    frame->datagram = details.identification;
    frame->fragment_offset = details.offset;
    frame->traits.is_link_control =
        frame->is_ip ? ip_is_link_control(frame) : non_ip_is_link_control(frame);
    return 0;
}

static __always_inline void frame_read(struct xdp_md *ctx, struct frame *frame)
{
    frame_find_headers(ctx, frame);
    frame_read_traits(ctx, frame);
}

/*
 * Input: the frame's bytes, and the tag that came beside them.
 * Result: the `parse` group of *frame. False if the bytes are only a piece of a frame.
 */
static __always_inline bool frame_parse(struct xdp_md *ctx, struct frame *frame)
{
    frame->length = frame->first_length = xdp_data_end(ctx) - xdp_data(ctx);
    if (frame_is_piece(ctx, frame->length))
        return false;
    if (likely(frame_read_plain(ctx, frame)))
        return true;
    frame_read(ctx, frame);
    if (frame_may_have_more_buffers(frame) && frame_gather(ctx, frame))
        frame_read(ctx, frame);
    return true;
}
