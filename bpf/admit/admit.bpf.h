/*
 * The fourth stage, admit: has the frame's receive queue the time for it?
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

    struct llr_ingress *ingress = ingress_find(cpu->slot);

    if (!ingress || !ingress->queue.size) {
        cpu->slot = LLR_NO_SLOT;
        return 0;
    }

    __u64 now = bpf_ktime_get_ns();

    llr_deferral_begin_poll(&ingress->deferral, &ingress->queue, now);
    llr_queue_begin_poll(&ingress->queue, &cpu->rx, number, now);
    return 0;
}

VERIFIED_ALONE int class_admit(__u32 slot, __u64 class)
{
    const struct llr_kernel *kernel = kernel_find();
    struct llr_ingress *ingress = ingress_find(slot);

    if (!kernel || !ingress)
        return true;
    opaque(class);
    return llr_queue_admit(&ingress->queue, kernel->steps, class % LLR_MAX_CLASSES,
                           llr_queue_needs_clock(&ingress->queue) ? bpf_ktime_get_ns() : 0);
}

enum admission {
    ADMITTED,
    EXEMPT, /* link control, which goes to Linux at once and is counted in no class */
    SHED,
};

/*
 * Input: a frame in its final class.
 * Result: an enum admission. This is the only place where a frame is shed.
 */
VERIFIED_ALONE int frame_admit(struct xdp_md *ctx, const struct frame *frame)
{
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!frame || !cpu)
        return ADMITTED;
    if (cpu->ifindex != ctx->ingress_ifindex || cpu->rx_queue_index != ctx->rx_queue_index)
        poll_begin(ctx);

    struct llr_ingress *ingress = ingress_find(cpu->slot);

    if (!ingress)
        return frame->is_link_control ? EXEMPT : ADMITTED;

    bool is_calm = llr_queue_offer(&ingress->queue, frame->packet.protocol == IPPROTO_TCP &&
                                                        frame->length > LLR_BULK_LENGTH);

    if (frame->is_link_control &&
        llr_queue_exempts(&ingress->queue,
                          ingress->queue.load != LLR_CALM || ingress->deferral.is_wanted))
        return EXEMPT;
    return is_calm || class_admit(cpu->slot, frame->class) ? ADMITTED : SHED;
}
