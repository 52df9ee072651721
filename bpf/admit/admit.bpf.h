/*
 * The fifth stage, admit: has the frame's receive queue the time for it?
 *
 * It keeps the NIC's ring, in which classes are still mixed, from overflowing in a flood, whatever
 * the path. llr/overload.h decides, and trace/llr_overload.bpf.c tells it when each poll ends.
 */
#pragma once

#include "common/frame.bpf.h"

/* Finds the frame's queue, and notes that a poll of it is under way. */
VERIFIED_ALONE int poll_begin(struct xdp_md *ctx)
{
    __u32 number = bpf_get_smp_processor_id();
    const struct llr_iface *iface = iface_find(ctx, 0);
    struct llr_cpu *cpu = cpu_find(number);

    if (!cpu)
        return 0;
    cpu->ifindex = ctx->ingress_ifindex;
    cpu->rx_queue_index = ctx->rx_queue_index;
    cpu->slot = iface && cpu->rx_queue_index < iface->queues
                    ? iface->first_slot + cpu->rx_queue_index
                    : LLR_NO_SLOT;
    cpu->filter_slot = cpu->slot;

    struct llr_ingress *ingress = ingress_find(cpu->slot);

    if (!ingress || !ingress->queue.size) {
        cpu->slot = LLR_NO_SLOT;
        return 0;
    }

    __u64 now = bpf_ktime_get_ns();

    cpu->epoch = llr_epoch(now);
    llr_deferral_begin_poll(&ingress->deferral, &ingress->queue, now);
    llr_queue_begin_poll(&ingress->queue, &cpu->rx, number, now);
    return 0;
}

/* Notes in the frame where and when it has come. */
static __always_inline void frame_locate(struct xdp_md *ctx, struct frame *frame)
{
    const struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    frame->slot = frame->filter_slot = LLR_NO_SLOT;
    if (!cpu)
        return;
    if (cpu->ifindex != ctx->ingress_ifindex || cpu->rx_queue_index != ctx->rx_queue_index)
        poll_begin(ctx);
    frame->slot = cpu->slot;
    frame->filter_slot = cpu->filter_slot;
    frame->epoch = cpu->slot == LLR_NO_SLOT ? llr_epoch(bpf_ktime_get_coarse_ns()) : cpu->epoch;
}

static __always_inline bool frame_has_turn(const struct frame *frame, struct llr_rx_queue *queue)
{
    const struct llr_kernel *kernel = kernel_find();
    __u64 now = llr_queue_needs_clock(queue) ? bpf_ktime_get_ns() : 0, class = frame->class;

    opaque(class);
    return !kernel ||
           llr_queue_admit(queue, kernel->steps, class % LLR_MAX_CLASSES, frame->rank, now);
}

enum admission {
    ADMITTED,
    EXEMPT, /* link control, which goes to Linux at once and is counted only if a rule matches it */
    SHED,
};

/*
 * Input: a frame with its final class and rank.
 * Result: an enum admission. This is the only place where a frame is shed.
 */
VERIFIED_ALONE int frame_admit(const struct frame *frame)
{
    if (!frame)
        return ADMITTED;

    struct llr_ingress *ingress = ingress_find(frame->slot);

    if (!ingress)
        return frame->fate == LLR_DROPS ? SHED : frame->traits.is_link_control ? EXEMPT : ADMITTED;

    bool is_calm = llr_queue_offer(&ingress->queue, frame->packet.protocol == IPPROTO_TCP &&
                                                        frame->length > LLR_BULK_LENGTH);

    if (frame->fate == LLR_DROPS) {
        llr_queue_skip(&ingress->queue);
        return SHED;
    }
    if (frame->traits.is_link_control &&
        llr_queue_exempts(&ingress->queue,
                          ingress->queue.load != LLR_CALM || ingress->deferral.is_wanted,
                          frame->is_flood))
        return EXEMPT;
    return is_calm || frame_has_turn(frame, &ingress->queue) ? ADMITTED : SHED;
}
