/*
 * The kernel path: Linux's own stack handles the packet, in its class's turn.
 *
 * While the receiving CPU keeps up, that turn is at once, and nothing differs from plain Linux.
 * When trace/llr_overload.bpf.c finds that it does not, the highest classes still pass at once, and
 * the others are deferred. They wait for a helper, an idle CPU that runs the stack for them.
 * Without one they pass too, as far as `admit` lets them.
 */
#pragma once

#include "admit/admit.bpf.h"
#include "common/capture.bpf.h"
#include "path/backlog.bpf.h"
#include "path/checksum.bpf.h"

VERIFIED_ALONE int packet_defer(__u32 class, __u32 depth)
{
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!cpu)
        return XDP_PASS;
    class %= LLR_MAX_CLASSES;

    struct llr_backlog *backlog = &cpu->backlog;
    bool is_deferred = class < cpu->deferred;
    __u32 share = is_deferred ? cpu->shares[class] : LLR_WHOLE_SHARE;

    if (!backlog->helper || (backlog->closing && !backlog->queued[class]))
        return XDP_PASS;
    /* A burst may still join a queue that is being given up. A flood would never let it empty. */
    if (backlog->closing && is_deferred) {
        if (backlog->joined_late >= depth)
            return XDP_DROP;
        backlog->joined_late++;
    }
    if (!backlog_add(backlog, class, share, depth))
        return XDP_DROP;
    return (int)bpf_redirect_map(&llr_helpers, backlog->helper - 1, XDP_PASS);
}

/*
 * In native mode a queued packet keeps its bytes, and nothing that the driver knew besides. A UDP
 * checksum can be finished first. TCP from a virtual sender, which yields by itself, is not queued.
 */
static __always_inline bool frame_may_queue(const struct frame *frame, __u32 length)
{
    __u32 flags = frame->via.kernel.iface_flags;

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

    __u32 length = bpf_xdp_get_buff_len(ctx), class = frame->class % LLR_MAX_CLASSES;
    struct llr_counters *counters = frame_count(frame, length);
    int verdict = XDP_PASS;

    if (!counters)
        return XDP_PASS;
    if (!cpu->watched_polls)
        cpu_offer(cpu, frame);
    cpu->for_stack++;
    if ((class < cpu->deferred || cpu->backlog.queued[class]) && frame_may_queue(frame, length))
        verdict = packet_defer(class, kernel->depth);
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
