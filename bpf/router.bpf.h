/* The XDP program: accept, classify, police, and hand the packet to its class's ring. */
#pragma once

#include "llr/types.h"

#include <bpf/bpf_helpers.h>

#include "accept.bpf.h"
#include "classify.bpf.h"
#include "parse.bpf.h"
#include "police.bpf.h"
#include "ring.bpf.h"
#include "split.bpf.h"
#include "xdp_path.bpf.h"

/* The kernel offers bpf_fib_lookup() only to programs under a licence compatible with its own. */
char llr_license[] SEC("license") = "Dual MIT/GPL";

static __always_inline void counters_add(struct llr_counters *counters, const struct frame *frame)
{
    counters->packets++;
    counters->bytes += frame->length;
}

static __always_inline int piece_drop(const struct frame *frame)
{
    __u32 class = 0;
    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &class);

    if (counters) {
        counters_add(counters, frame);
        counters->split_frames++;
    }
    return XDP_DROP;
}

/* The class to serve the packet in, with its flags. */
static __always_inline __u32 frame_choose_class(const struct frame *frame, __u32 *flags)
{
    __u32 bank = 0;
    __u32 class = packet_classify(frame->data, frame->end, &frame->packet, &bank);
    const struct llr_class *settings = class_settings(bank, class);

    if (settings && settings->flags & (LLR_CLASS_LIMITED | LLR_CLASS_SOURCE_LIMITED) &&
        !frame_police(frame, class, settings)) {
        __u32 key = class;
        struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &key);

        if (counters)
            counters->over_limit++;
        class = 0;
        settings = class_settings(bank, class);
    }
    *flags = settings ? settings->flags : 0;
    return class;
}

/* `frame` is zeroed, except for a VLAN tag that the driver took out of the data. */
static __always_inline int frame_route(struct xdp_md *ctx, struct frame *frame)
{
    __u32 zero = 0;
    struct llr_state *state = bpf_map_lookup_elem(&llr_state, &zero);
    __u64 now = bpf_ktime_get_coarse_ns();

    if (!state)
        return XDP_PASS;

    frame->data = (void *)(long)ctx->data;
    frame->end = (void *)(long)ctx->data_end;
    frame->length = frame->end - frame->data;
    if (frame_is_piece(ctx, frame->length, state))
        return piece_drop(frame);
    if (now >= state->lease || frame->length > LLR_MAX_FRAME_LENGTH ||
        !packet_parse(frame->data, frame->end, &frame->packet))
        return XDP_PASS;

    struct llr_iface_key key = {.ifindex = ctx->ingress_ifindex, .vlan = frame->packet.vlan};
    const struct llr_iface *iface = bpf_map_lookup_elem(&llr_ifaces, &key);

    if (!iface || ctx->rx_queue_index >= iface->queues || !frame_accept(frame, iface, state))
        return XDP_PASS;

    __u32 flags;
    __u32 class = frame_choose_class(frame, &flags);
    __u32 lane = state->single_ring ? 0 : class;
    __u32 slot = iface->first_slot + ctx->rx_queue_index;
    __u32 ring_index = slot * LLR_MAX_CLASSES + lane;
    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &class);
    struct llr_ring *ring = bpf_map_lookup_elem(&llr_rings, &ring_index);

    if (!counters || !ring)
        return XDP_PASS;

    if (flags & LLR_CLASS_PATH_XDP && xdp_path_forward(ctx, frame, iface, class)) {
        counters_add(counters, frame);
        return XDP_REDIRECT;
    }

    struct llr_note *note = frame_at(frame, 0, sizeof(*note));

    if (!note || ring_is_stalled(ring, now) || !ring_redirect(lane, slot))
        return XDP_PASS;

    counters_add(counters, frame);
    if (ring_is_full(ring)) {
        counters->ring_full++;
        ring->refused++;
        return XDP_DROP;
    }

    /* In skb mode several CPUs can feed one queue. */
    __sync_fetch_and_add(&ring->admitted, 1);
    bool sampled = flags & LLR_CLASS_MAX_DELAY || ring_wants_sample(ring);

    note->stamp = sampled ? (__u32)bpf_ktime_get_ns() | 1 : 0;
    note->bits = iface->id | class << LLR_NOTE_CLASS_SHIFT |
                 (frame->partial_checksum ? LLR_NOTE_PARTIAL_CHECKSUM : 0);
    return XDP_REDIRECT;
}
