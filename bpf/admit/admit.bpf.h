/*
 * The fifth stage, admit: has the frame's receive queue the time for it?
 *
 * It keeps the NIC's ring, in which classes are still mixed, from overflowing in a flood, whatever
 * the path. llr/overload.h decides, and trace/llr_overload.bpf.c tells it when each poll ends.
 */
#pragma once

#include "common/frame.bpf.h"
#include "common/poll.bpf.h"

static __always_inline __u32 queue_slot(const struct xdp_md *ctx, const struct llr_iface *iface,
                                        __u32 cpu_number)
{
    if (iface && iface->flags & LLR_IFACE_AFTER_RPS)
        return LLR_FIRST_BACKLOG_SLOT + cpu_number % LLR_BACKLOGS;
    return iface && ctx->rx_queue_index < iface->queues ? iface->first_slot + ctx->rx_queue_index
                                                        : LLR_NO_SLOT;
}

VERIFIED_ALONE int rps_begin_poll(__u32 slot)
{
    const struct llr_kernel *kernel = kernel_find();
    struct llr_ingress *ingress = ingress_find(slot);

    if (kernel && ingress)
        llr_rps_begin_poll(&ingress->rps, &kernel->backlogs);
    return 0;
}

/* Finds the frame's queue, and notes that a poll of it is under way. */
VERIFIED_ALONE int poll_begin(struct xdp_md *ctx, struct llr_poll *poll)
{
    const struct llr_iface *iface = iface_find(ctx, 0);
    __u32 number = bpf_get_smp_processor_id(), slot = queue_slot(ctx, iface, number);
    struct llr_ingress *ingress = ingress_find(slot);
    struct llr_cpu *cpu = cpu_find(number);

    if (!cpu || !poll)
        return 0;

    bool is_under_way = poll->ifindex && poll->slot == slot; /* a backlog mixes the ports */

    poll->ifindex = ctx->ingress_ifindex;
    poll->rx_queue_index = ctx->rx_queue_index;
    poll->port = iface ? iface->port : LLR_NO_PORT;
    poll->filter_slot = slot;
    poll->slot = ingress && ingress->queue.size ? slot : LLR_NO_SLOT;
    if (!ingress || !ingress->queue.size || is_under_way)
        return 0;

    __u64 now = bpf_ktime_get_ns();

    poll->epoch = llr_epoch(now);
    llr_deferral_begin_poll(&ingress->deferral, &ingress->queue, now);
    llr_queue_begin_poll(&ingress->queue, &cpu->rx, number, now);
    if (ingress->rps.cpus && slot < LLR_FIRST_BACKLOG_SLOT)
        rps_begin_poll(slot);
    return 0;
}

/* Notes in the frame where and when it has come. */
static __always_inline void frame_locate(struct xdp_md *ctx, struct frame *frame)
{
    struct llr_poll *poll = poll_find();

    frame->slot = frame->filter_slot = LLR_NO_SLOT;
    if (!poll)
        return;
    if (poll->ifindex != ctx->ingress_ifindex || poll->rx_queue_index != ctx->rx_queue_index)
        poll_begin(ctx, poll);
    frame->slot = poll->slot;
    frame->filter_slot = poll->filter_slot;
    frame->port = poll->port;
    frame->epoch = poll->slot == LLR_NO_SLOT ? llr_epoch(bpf_ktime_get_coarse_ns()) : poll->epoch;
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
    MONITORED, /* it passes, though its queue is overloaded */
};

/*
 * Input: a frame with its final class and rank.
 * Result: an enum admission. This is the only place where a frame is shed.
 */
VERIFIED_ALONE int frame_admit(struct frame *frame)
{
    if (!frame)
        return ADMITTED;

    struct llr_ingress *ingress = ingress_find(frame->slot);

    if (!ingress)
        return frame->fate == LLR_DROPS ? SHED : frame->traits.is_link_control ? EXEMPT : ADMITTED;

    bool is_calm = llr_queue_offer(&ingress->queue, frame_is_bulk(frame));

    frame->is_on_trial = ingress->queue.load == LLR_TRIAL;
    if (ingress->queue.is_monitored) {
        if (llr_queue_is_far_behind(&ingress->queue) || ingress->rps.has_refused)
            return MONITORED;
        return frame->traits.is_link_control ? EXEMPT : ADMITTED;
    }
    if (frame->fate == LLR_DROPS) {
        llr_queue_skip(&ingress->queue);
        return SHED;
    }
    if (frame->traits.is_link_control &&
        llr_queue_exempts(&ingress->queue,
                          ingress->queue.load != LLR_CALM || llr_ingress_is_overloaded(ingress),
                          frame->is_flood))
        return EXEMPT;
    return is_calm || frame_has_turn(frame, &ingress->queue) ? ADMITTED : SHED;
}
