/* The XDP program: classify and police every packet, then choose who forwards it. */
#pragma once

#include "llr/types.h"

#include <bpf/bpf_helpers.h>

#include "accept.bpf.h"
#include "capture.bpf.h"
#include "checksum.bpf.h"
#include "classify.bpf.h"
#include "kernel_path.bpf.h"
#include "link_control.bpf.h"
#include "parse.bpf.h"
#include "police.bpf.h"
#include "ring.bpf.h"
#include "shed.bpf.h"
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

static __always_inline int frame_drop(struct xdp_md *ctx, const struct frame *frame,
                                      enum llr_path path, enum drop_reason reason)
{
    frame_capture(ctx, frame, path, LLR_FATE_DROPPED, reason);
    return XDP_DROP;
}

static __always_inline int piece_drop(struct xdp_md *ctx, const struct frame *frame)
{
    __u32 class = 0;
    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &class);

    if (counters) {
        counters_add(counters, frame);
        counters->split_frames++;
    }
    return frame_drop(ctx, frame, LLR_PATH_NONE, DROP_SPLIT_FRAME);
}

/* Counts the frame towards its CPU's load. True if it is shed. */
static __always_inline bool frame_is_shed(struct frame *frame, struct llr_cpu *cpu)
{
    __u32 class = frame->class;

    frame->is_admitted = true;
    if (!cpu_sheds(cpu, class,
                   frame->packet.protocol == IPPROTO_TCP && frame->length > BULK_LENGTH))
        return false;

    struct llr_counters *counters = bpf_map_lookup_elem(&llr_counters, &class);

    if (counters) {
        counters_add(counters, frame);
        counters->shed++;
    }
    return true;
}

/* Sets the class to serve the packet in, with its flags. */
static __always_inline void frame_choose_class(const struct xdp_md *ctx, struct frame *frame)
{
    __u32 bank = 0;
    __u32 class =
        packet_classify(frame->data, frame->end, ctx->ingress_ifindex, &frame->packet, &bank);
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

    bool avoids_worker =
        flags & LLR_CLASS_PATH_AUTO && state->may_avoid_workers && state->shared_cpu;

    if ((flags & LLR_CLASS_PATH_XDP || avoids_worker) &&
        xdp_path_forward(ctx, frame, iface, class)) {
        counters_add(counters, frame);
        return XDP_REDIRECT;
    }
    if (avoids_worker) {
        frame->reason = LLR_REASON_NO_CORE;
        return XDP_PASS;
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
        return frame_drop(ctx, frame, LLR_PATH_SOCKET, DROP_RING_FULL);
    }

    /* In skb mode several CPUs can feed one queue. */
    __sync_fetch_and_add(&ring->admitted, 1);
    bool sampled = flags & LLR_CLASS_MAX_DELAY || ring_wants_sample(ring);

    note->stamp = sampled ? (__u32)bpf_ktime_get_ns() | 1 : 0;
    note->bits = iface->id | class << LLR_NOTE_CLASS_SHIFT |
                 (frame->offload ? LLR_NOTE_PARTIAL_CHECKSUM : 0);
    return XDP_REDIRECT;
}

static __always_inline const struct llr_iface *iface_find(const struct xdp_md *ctx, __u32 vlan)
{
    struct llr_iface_key key = {.ifindex = ctx->ingress_ifindex, .vlan = vlan};

    return bpf_map_lookup_elem(&llr_ifaces, &key);
}

/* The port or VLAN that the frame has arrived on, or else its port and a reason; or NULL. */
static __always_inline const struct llr_iface *
frame_find_iface(const struct xdp_md *ctx, struct frame *frame, const struct llr_state *state)
{
    const struct llr_iface *iface =
        frame->tag_is_foreign ? NULL : iface_find(ctx, frame->packet.vlan);

    if (iface)
        return iface;
    iface = iface_find(ctx, 0);
    if (!iface)
        frame->reason = LLR_REASON_NOT_READY;
    else if (!frame->reason)
        frame->reason = iface->reason ?: state->reason ?: LLR_REASON_ENCAPSULATION;
    return iface;
}

/*
 * In native mode a queued packet keeps its bytes, and nothing that the driver knew besides. A UDP
 * checksum can be finished first. TCP from a virtual sender, which yields by itself, is not queued.
 */
static __always_inline int frame_to_kernel(struct xdp_md *ctx, const struct frame *frame,
                                           __u32 iface_flags)
{
    __u32 length = bpf_xdp_get_buff_len(ctx);
    bool is_skb = iface_flags & LLR_IFACE_SKB;
    bool is_whole = is_skb || (frame->packet.l3_offset + frame->ip_length <= length &&
                               !(iface_flags & LLR_IFACE_NO_QUEUE) && !frame->outer_tag &&
                               frame->offload != LLR_OFFLOAD_OTHER &&
                               (!frame->offload || udp_can_finish(frame)));
    int verdict = kernel_path(frame->class, frame->reason, is_whole, length);

    if (verdict == XDP_DROP)
        return frame_drop(ctx, frame, LLR_PATH_KERNEL, DROP_BACKLOG_FULL);
    if (verdict == XDP_REDIRECT && frame->offload && !is_skb)
        udp_finish_checksum(frame);
    frame_capture(ctx, frame, LLR_PATH_KERNEL, LLR_FATE_TO_KERNEL, frame->reason);
    return verdict;
}

/* `frame` is zeroed, except for what came beside the data. */
static __always_inline int frame_route(struct xdp_md *ctx, struct frame *frame)
{
    __u32 zero = 0;
    struct llr_state *state = bpf_map_lookup_elem(&llr_state, &zero);
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!state || !cpu)
        return XDP_PASS;

    frame->data = (void *)(long)ctx->data;
    frame->end = (void *)(long)ctx->data_end;
    frame->length = frame->end - frame->data;
    frame->captured_classes = state->captured_classes;
    if (frame_is_piece(ctx, frame->length, state))
        return piece_drop(ctx, frame);

    /* Classify. A frame without an IP header is in the lowest class. */
    if (packet_parse(frame->data, frame->end, &frame->packet))
        frame_read_header(frame);
    else
        frame->reason = LLR_REASON_NOT_IP;
    frame_refresh(ctx, frame);
    if (frame->reason ? non_ip_is_link_control(frame) : ip_is_link_control(frame)) {
        if (cpu_exempts(cpu))
            return XDP_PASS;
        frame->reason = frame->reason ?: LLR_REASON_LOCAL; /* the kernel may proxy the address */
    } else if (!frame->reason) {
        frame_choose_class(ctx, frame);
        cpu_note_class(cpu, frame->class);
    }

    /* Shed. Until its CPU has had a full poll, only the kernel path is worth the counting. */
    if (cpu->watched_polls && frame_is_shed(frame, cpu))
        return frame_drop(ctx, frame, LLR_PATH_NONE, DROP_SHED);
    frame_refresh(ctx, frame);

    /* Choose who forwards. */
    const struct llr_iface *iface = frame_find_iface(ctx, frame, state);
    __u32 iface_flags = iface ? iface->flags : LLR_IFACE_NO_QUEUE;

    if ((iface_flags & LLR_IFACE_SKB && !frame->skb_is_known) ||
        (frame->offload == LLR_OFFLOAD_CHECKSUM && !checksum_is_plain(frame)))
        frame->offload = LLR_OFFLOAD_OTHER;
    frame_refresh(ctx, frame);
    if (iface && !frame->reason)
        frame->reason = frame_check(frame, iface, state);
    if (iface && !frame->reason && state->kernel_egresses | state->multipath_hops)
        frame->reason = frame_check_route(ctx, frame, iface, state);
    if (iface && !frame->reason) {
        int verdict = frame_forward(ctx, frame, iface, state);

        if (verdict != XDP_PASS)
            return verdict;
    }
    if (!frame->is_admitted && frame_is_shed(frame, cpu))
        return frame_drop(ctx, frame, LLR_PATH_KERNEL, DROP_SHED);
    frame_refresh(ctx, frame);
    return frame_to_kernel(ctx, frame, iface_flags);
}
