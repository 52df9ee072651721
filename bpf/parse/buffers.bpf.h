/*
 * A frame can come in several buffers, and its headers need not be in the first. mlx5 leaves that
 * buffer empty at an MTU above 3,498. Such a frame is parsed and classified from a copy.
 */
#pragma once

#include "common/frame.bpf.h"
#include "common/headers.bpf.h"

/* False if the first buffer holds a whole IP packet, as it does for almost every frame. */
static __always_inline bool frame_may_have_more_buffers(const struct frame *frame)
{
    return frame->ip_length < LLR_IPV4_LENGTH ||
           frame->packet.l3_offset + frame->ip_length > frame->first_length;
}

static __always_inline void frame_forget_headers(struct frame *frame)
{
    frame->packet = (struct llr_packet){};
    frame->traits = (union llr_traits){};
    frame->ip_length = frame->has_options = 0;
    if (frame->outer_tag)
        frame_set_outer_tag(frame, frame->outer_tag >> 16, frame->outer_tag);
}

/*
 * Finds the frame's whole length. Returns true if it has copied the headers, and the frame is to be
 * parsed again. frame_release_headers() is then due once the frame has its class.
 */
VERIFIED_ALONE int frame_gather(struct xdp_md *ctx, struct frame *frame)
{
    if (!frame)
        return false;
    frame->length = bpf_xdp_get_buff_len(ctx);

    struct header_copy *copy = headers_find();
    __u64 last = llr_min(frame->length, MOST_HEADER_BYTES) - 1;

    opaque(last);
    if (last >= MOST_HEADER_BYTES || frame->first_length > last || !header_copy_take(copy))
        return false;
    copy->length = bpf_xdp_load_bytes(ctx, 0, copy->bytes, last + 1) ? 0 : last + 1;
    frame->headers_are_copied = true;
    frame_forget_headers(frame);
    return true;
}

static __always_inline void frame_release_headers(const struct frame *frame)
{
    if (unlikely(frame->headers_are_copied))
        header_copy_release(headers_find());
}
