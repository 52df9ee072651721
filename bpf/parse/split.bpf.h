/*
 * In zero-copy, igb and igc pass on each buffer of an overlong frame as a frame of its own, so the
 * sender's payload would be read as headers. A full buffer is above any MTU that gets zero-copy.
 */
#pragma once

#include "common/maps.bpf.h"

/* Whether the frame fills its buffer, or follows one that did. */
static __always_inline bool frame_is_piece(const struct xdp_md *ctx, __u32 length)
{
    struct llr_state *state = state_find();
    bool fills = length == LLR_ROUNDED_BUFFER_SIZE ||
                 length == LLR_ROUNDED_BUFFER_SIZE - LLR_TIMESTAMP_LENGTH;

    if (likely(!state || (!fills && !state->tails_due)))
        return false;

    struct llr_queue queue = {ctx->ingress_ifindex, ctx->rx_queue_index};
    __u32 *tail_due = bpf_map_lookup_elem(&llr_split_rx, &queue);

    if (!tail_due || (!fills && !*tail_due))
        return false;
    __sync_fetch_and_add(&state->tails_due, fills - *tail_due);
    *tail_due = fills;
    return true;
}
