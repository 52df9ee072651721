/*
 * The fifth stage, admit: has the frame's receive queue the time for it?
 *
 * It keeps the NIC's ring, in which classes are still mixed, from overflowing in a flood, whatever
 * the path. llr/overload.h decides, and trace/llr_overload.bpf.c tells it when each poll ends.
 */
#pragma once

#include "common/frame.bpf.h"
#include "common/poll.bpf.h"

#define FOREIGN_VLAN 0xffffffffU /* no interface has it */

VERIFIED_ALONE int arrival_look_up(struct arrival *arrival)
{
    if (!arrival)
        return 0;

    const struct llr_iface *own = iface_find(arrival->ifindex, arrival->vlan);
    const struct llr_iface *iface = own ?: iface_find(arrival->ifindex, 0);

    arrival->is_own = own;
    if (iface)
        arrival->iface = *iface;
    else
        arrival->iface = (struct llr_iface){
            .flags = LLR_IFACE_NO_QUEUE, .reason = LLR_REASON_NOT_READY, .port = LLR_NO_PORT};
    return 0;
}

static __always_inline void frame_find_arrival(const struct xdp_md *ctx, struct frame *frame)
{
    const struct llr_state *state = state_find();
    struct arrival *arrival = &frame->arrival;
    __u32 ifindex = ctx->ingress_ifindex, version = state ? state->ifaces_version : 0;
    __u32 vlan = frame->tag_is_foreign ? FOREIGN_VLAN : frame->packet.vlan;

    if (unlikely((arrival->ifindex ^ ifindex) | (arrival->vlan ^ vlan) |
                 (arrival->version ^ version))) {
        arrival->ifindex = ifindex;
        arrival->vlan = vlan;
        arrival->version = version;
        arrival_look_up(arrival);
    }
}

static __always_inline __u32 queue_slot(const struct xdp_md *ctx, const struct llr_iface *iface,
                                        __u32 cpu_number)
{
    if (iface->flags & LLR_IFACE_AFTER_RPS)
        return LLR_FIRST_BACKLOG_SLOT + cpu_number % LLR_BACKLOGS;
    return ctx->rx_queue_index < iface->queues ? iface->first_slot + ctx->rx_queue_index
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
    if (!poll)
        return 0;

    const struct frame *frame = (const struct frame *)poll->frame;
    __u32 number = bpf_get_smp_processor_id(),
          slot = queue_slot(ctx, &frame->arrival.iface, number);
    struct llr_ingress *ingress = ingress_find(slot);
    struct llr_cpu *cpu = cpu_find(number);

    if (!cpu)
        return 0;

    bool is_under_way = poll->ifindex && poll->slot == slot; /* a backlog mixes the ports */

    poll->ifindex = ctx->ingress_ifindex;
    poll->rx_queue_index = ctx->rx_queue_index;
    poll->filter_slot = slot;
    poll->slot = ingress && ingress->queue.size ? slot : LLR_NO_SLOT;
    if (!ingress || !ingress->queue.size || is_under_way)
        return 0;

    __u64 now = bpf_ktime_get_ns();

    poll->tick = now - now % LLR_TICK_NS;
    llr_deferral_begin_poll(&ingress->deferral, &ingress->queue, now);
    llr_queue_begin_poll(&ingress->queue, &cpu->rx, number, now);
    if (ingress->rps.cpus && slot < LLR_FIRST_BACKLOG_SLOT)
        rps_begin_poll(slot);
    return 0;
}

/* Notes in the frame where and when it has come. In skb mode a packet need not come in a poll. */
static __always_inline void frame_locate(struct xdp_md *ctx, struct llr_poll *poll,
                                         struct frame *frame)
{
    frame_find_arrival(ctx, frame);
    if (poll->ifindex != ctx->ingress_ifindex || poll->rx_queue_index != ctx->rx_queue_index)
        poll_begin(ctx, poll);
    frame->slot = poll->slot;
    frame->filter_slot = poll->filter_slot;
    frame->tick =
        poll->slot == LLR_NO_SLOT || frame_is_skb(frame) ? bpf_ktime_get_coarse_ns() : poll->tick;
    frame->epoch = llr_epoch(frame->tick);
}

/* Reads the clock, and so is not for each packet of a flood. */
VERIFIED_ALONE int queue_keep_pace(struct llr_rx_queue *queue)
{
    if (queue)
        llr_queue_keep_pace(queue, bpf_ktime_get_ns());
    return 0;
}

static __always_inline bool frame_has_turn(const struct frame *frame, struct llr_rx_queue *queue)
{
    const struct llr_kernel *kernel = kernel_find();

    if (llr_queue_needs_pace(queue))
        queue_keep_pace(queue);

    __u64 class = frame->class;

    opaque(class);
    return !kernel || llr_queue_admit(queue, kernel->steps, class % LLR_MAX_CLASSES, frame->rank);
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
static __always_inline enum admission frame_admit(struct frame *frame)
{
    struct llr_ingress *ingress = ingress_find(frame->slot);

    if (!ingress)
        return frame->fate == LLR_DROPS ? SHED : frame->traits.is_link_control ? EXEMPT : ADMITTED;

    bool is_calm = llr_queue_offer(&ingress->queue, frame_is_bulk(frame));

    frame->is_on_trial = ingress->queue.load == LLR_TRIAL;
    if (unlikely(ingress->queue.is_monitored)) {
        if (llr_queue_is_far_behind(&ingress->queue) || ingress->rps.has_refused)
            return MONITORED;
        return frame->traits.is_link_control ? EXEMPT : ADMITTED;
    }
    if (unlikely(frame->fate == LLR_DROPS)) {
        llr_queue_skip(&ingress->queue);
        return SHED;
    }
    if (unlikely(frame->traits.is_link_control) &&
        llr_queue_exempts(&ingress->queue,
                          ingress->queue.load != LLR_CALM || llr_ingress_is_overloaded(ingress),
                          frame->is_flood))
        return EXEMPT;
    return likely(is_calm) || frame_has_turn(frame, &ingress->queue) ? ADMITTED : SHED;
}
