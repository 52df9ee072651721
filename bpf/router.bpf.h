/* The XDP program: classify and police every packet, then choose who forwards it. */
#pragma once

#include "llr/types.h"

#include <bpf/bpf_helpers.h>

#include "accept.bpf.h"
#include "checksum.bpf.h"
#include "classify.bpf.h"
#include "kernel_path.bpf.h"
#include "link_control.bpf.h"
#include "parse.bpf.h"
#include "police.bpf.h"
#include "ring.bpf.h"
#include "split.bpf.h"
#include "xdp_path.bpf.h"

/* The kernel offers bpf_fib_lookup() only to programs under a licence compatible with its own. */
char llr_license[] SEC("license") = "Dual MIT/GPL";

#define BULK_LENGTH 1000 /* less than a full segment on any usual link */

/* All of a frame but its pointers. */
struct frame_facts {
    __u8 bytes[sizeof(struct frame) - __builtin_offsetof(struct frame, packet)];
};

/* Does nothing, but the verifier has to assume that it changes what it is given. */
__noinline int verifier_forget(struct frame_facts *facts)
{
    asm volatile("" : : "r"(facts) : "memory");
    return 0;
}

/*
 * Between two steps: has the verifier forget which way the last one took, and how far it saw into
 * the data. It then walks the next step once, and not once for each way.
 */
static __always_inline void frame_refresh(const struct xdp_md *ctx, struct frame *frame)
{
    verifier_forget((struct frame_facts *)&frame->packet);
    frame->data = (void *)(long)read_once(ctx->data);
    frame->end = (void *)(long)read_once(ctx->data_end);
}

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

/* Sets the class to serve the packet in, with its flags. */
static __always_inline void frame_choose_class(struct frame *frame)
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
    frame->class = class;
    frame->class_flags = settings ? settings->flags : 0;
    if (frame->class_flags & LLR_CLASS_PATH_KERNEL)
        frame->reason = LLR_REASON_CONFIGURED;
}

/* The `path: xdp` or the socket. Returns the verdict, or sets a reason and leaves the packet. */
static __always_inline int frame_forward(struct xdp_md *ctx, struct frame *frame,
                                         const struct llr_iface *iface,
                                         const struct llr_state *state)
{
    __u32 class = frame->class, flags = frame->class_flags;
    __u64 now = bpf_ktime_get_coarse_ns();
    __u32 lane = state->single_ring ? 0 : class;
    __u32 slot = iface->first_slot + ctx->rx_queue_index;
    __u32 ring_index = slot * LLR_MAX_CLASSES + lane;
    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &class);
    struct llr_ring *ring = bpf_map_lookup_elem(&llr_rings, &ring_index);
    struct llr_note *note = frame_at(frame, 0, sizeof(*note));

    frame->reason = now < state->lease ? LLR_REASON_NOT_READY : LLR_REASON_DAEMON_HUNG;
    if (now >= state->lease || ctx->rx_queue_index >= iface->queues || !counters || !ring || !note)
        return XDP_PASS;

    if (flags & LLR_CLASS_PATH_XDP && xdp_path_forward(ctx, frame, iface, class)) {
        counters_add(counters, frame);
        return XDP_REDIRECT;
    }
    if (ring_is_stalled(ring, now)) {
        frame->reason = LLR_REASON_WORKER_HUNG;
        return XDP_PASS;
    }
    if (!ring_redirect(lane, slot))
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
                 (frame->offload ? LLR_NOTE_PARTIAL_CHECKSUM : 0);
    return XDP_REDIRECT;
}

/*
 * In native mode a queued packet keeps its bytes, and nothing that the driver knew besides. A UDP
 * checksum can be finished first. TCP from a virtual sender, which yields by itself, is not queued.
 */
static __always_inline int frame_to_kernel(struct xdp_md *ctx, const struct frame *frame,
                                           const struct llr_iface *iface)
{
    __u32 length = bpf_xdp_get_buff_len(ctx);
    __u32 traits =
        frame->packet.protocol == IPPROTO_TCP && length > BULK_LENGTH ? PACKET_IS_BULK : 0;

    if (iface->flags & LLR_IFACE_SKB)
        return kernel_path(frame->class, frame->reason, traits | PACKET_MAY_QUEUE, length);

    bool is_whole = frame->packet.l3_offset + frame->ip_length <= length &&
                    !(iface->flags & LLR_IFACE_NO_QUEUE) && !frame->tag_is_outside &&
                    frame->offload != LLR_OFFLOAD_OTHER &&
                    (!frame->offload || udp_can_finish(frame));
    int verdict = kernel_path(frame->class, frame->reason,
                              traits | (is_whole ? PACKET_MAY_QUEUE : 0), length);

    if (verdict == XDP_REDIRECT && frame->offload)
        udp_finish_checksum(frame);
    return verdict;
}

static __always_inline const struct llr_iface *iface_find(const struct xdp_md *ctx, __u32 vlan)
{
    struct llr_iface_key key = {.ifindex = ctx->ingress_ifindex, .vlan = vlan};

    return bpf_map_lookup_elem(&llr_ifaces, &key);
}

/* A frame without an IP header is in the lowest class. */
static __always_inline int frame_route_non_ip(struct xdp_md *ctx, struct frame *frame)
{
    const struct llr_iface *port = iface_find(ctx, 0);

    if (non_ip_is_link_control(frame) && kernel_path_exempts())
        return XDP_PASS;
    if (!port)
        return kernel_path(0, LLR_REASON_NOT_READY, 0, frame->length);
    frame->reason = LLR_REASON_NOT_IP;
    frame->offload = frame->offload ? LLR_OFFLOAD_OTHER : LLR_OFFLOAD_NONE;
    return frame_to_kernel(ctx, frame, port);
}

/* `frame` is zeroed, except for what came beside the data. */
static __always_inline int frame_route(struct xdp_md *ctx, struct frame *frame)
{
    __u32 zero = 0;
    struct llr_state *state = bpf_map_lookup_elem(&llr_state, &zero);

    if (!state)
        return XDP_PASS;

    frame->data = (void *)(long)ctx->data;
    frame->end = (void *)(long)ctx->data_end;
    frame->length = frame->end - frame->data;
    if (frame_is_piece(ctx, frame->length, state))
        return piece_drop(frame);

    bool is_ip = packet_parse(frame->data, frame->end, &frame->packet);

    frame_refresh(ctx, frame);
    if (!is_ip)
        return frame_route_non_ip(ctx, frame);
    frame_read_header(frame);
    frame_refresh(ctx, frame);

    if (ip_is_link_control(frame)) {
        if (kernel_path_exempts())
            return XDP_PASS;
        frame->reason = LLR_REASON_LOCAL; /* never routed: the kernel may proxy the address */
    } else {
        frame_choose_class(frame);
    }
    frame_refresh(ctx, frame);

    const struct llr_iface *iface = iface_find(ctx, frame->packet.vlan);

    if (!iface || frame->tag_is_foreign) {
        iface = iface_find(ctx, 0);
        if (!iface)
            return kernel_path(frame->class, LLR_REASON_NOT_READY, 0, frame->length);
        frame->reason = frame->reason ?: iface->reason ?: state->reason ?: LLR_REASON_ENCAPSULATION;
    }
    if ((iface->flags & LLR_IFACE_SKB && !frame->skb_is_known) ||
        (frame->offload == LLR_OFFLOAD_CHECKSUM && !checksum_is_plain(frame)))
        frame->offload = LLR_OFFLOAD_OTHER;
    frame_refresh(ctx, frame);

    if (!frame->reason)
        frame->reason = frame_check(frame, iface, state);
    if (!frame->reason && state->kernel_egresses | state->multipath_hops)
        frame->reason = frame_check_route(ctx, frame, iface, state);
    if (!frame->reason) {
        int verdict = frame_forward(ctx, frame, iface, state);

        if (verdict != XDP_PASS)
            return verdict;
    }
    frame_refresh(ctx, frame);
    return frame_to_kernel(ctx, frame, iface);
}
