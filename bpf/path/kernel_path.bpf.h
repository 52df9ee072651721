/*
 * The kernel path: Linux's own stack handles the packet, in its class's turn.
 *
 * While the receiving CPU keeps up, that turn is at once, and nothing differs from plain Linux.
 * In an overload the light classes still pass at once, and llr/overload/deferral.h has the heavy
 * ones wait for a helper CPU. Without one they pass too, as far as `admit` lets them.
 */
#pragma once

#include "common/capture.bpf.h"
#include "path/checksum.bpf.h"

/* Returns the verdict for a packet whose queue has a helper. */
VERIFIED_ALONE int packet_defer(const struct frame *frame)
{
    if (!frame)
        return XDP_PASS;

    const struct llr_kernel *kernel = kernel_find();
    struct llr_ingress *ingress = ingress_find(frame->slot);

    if (!kernel || !ingress)
        return XDP_PASS;

    __u32 number = ingress->deferral.helper - 1;
    const struct llr_cpu *other = cpu_find(number);
    const struct llr_claim claim = {frame->flow.forward, frame->history.packets, frame->rank};
    __u64 class = frame->class;

    if (!other)
        return XDP_PASS;
    opaque(class);
    switch (llr_deferral_decide(&ingress->deferral, &other->helper, kernel->steps,
                                class % LLR_MAX_CLASSES, claim, kernel->depth,
                                ingress->queue.poll_began)) {
    case LLR_DEFERRED:
        return (int)bpf_redirect_map(&llr_helpers, number, XDP_PASS);
    case LLR_REFUSED:
        return XDP_DROP;
    default:
        return XDP_PASS;
    }
}

/*
 * In native mode a queued packet keeps its bytes, and nothing that the driver knew besides. A UDP
 * checksum can be finished first. TCP from a virtual sender, which yields by itself, is not queued.
 */
static __always_inline bool frame_may_queue(const struct frame *frame, __u32 length)
{
    __u32 flags = frame->via.kernel.iface_flags;

    if (frame->length < LLR_ETH_LENGTH) /* the helper's kernel thread would crash on it */
        return false;
    return flags & LLR_IFACE_SKB ||
           (frame->packet.l3_offset + frame->ip_length <= length && !(flags & LLR_IFACE_NO_QUEUE) &&
            !frame->outer_tag && frame->offload != LLR_OFFLOAD_OTHER &&
            (!frame->offload || udp_can_finish(frame)));
}

/* Passes the frame or queues it for a helper, and returns the verdict. */
VERIFIED_ALONE int kernel_path_send(struct xdp_md *ctx, const struct frame *frame)
{
    const struct llr_kernel *kernel = kernel_find();
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!frame || !kernel || !cpu)
        return XDP_PASS;

    __u32 length = bpf_xdp_get_buff_len(ctx);
    struct llr_counters *counters = frame_count(frame, length);
    int verdict = XDP_PASS;

    if (!counters)
        return XDP_PASS;

    struct llr_ingress *ingress = ingress_find(frame->slot);

    if (ingress) {
        ingress->deferral.for_stack++;
        if (ingress->deferral.helper && frame_may_queue(frame, length))
            verdict = packet_defer(frame);
    }
    if (verdict == XDP_DROP) {
        counters->backlog_full++;
        return frame_drop(ctx, frame, LLR_PATH_KERNEL, DROP_BACKLOG_FULL);
    }
    if (verdict == XDP_REDIRECT && frame->offload &&
        !(frame->via.kernel.iface_flags & LLR_IFACE_SKB))
        udp_finish_checksum(ctx, frame);

    __u64 reason = kernel->untraced ? LLR_REASON_UNTRACED : frame->via.kernel.reason;

    opaque(reason);
    if (reason < LLR_REASON_COUNT)
        cpu->reasons[reason]++;
    counters->to_kernel++;
    frame_capture(ctx, frame, LLR_PATH_KERNEL, LLR_FATE_TO_KERNEL, frame->via.kernel.reason);
    return verdict;
}
