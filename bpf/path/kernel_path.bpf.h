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
#include "report/waits.bpf.h"

#define ETHERTYPE_PTP 0x88f7
#define PORT_PTP_EVENT 319
#define PORT_NTP 123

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
 * A queue would lose the time at which the NIC received the frame, and delay it besides. NTP's
 * port is also that of a common flood.
 */
static __always_inline bool frame_needs_timestamp(const struct frame *frame)
{
    const union llr_traits *traits = &frame->traits;

    if (traits->protocol != LLR_PROTOCOL_UDP)
        return traits->ethertype == llr_be16(ETHERTYPE_PTP);
    return traits->dport == PORT_PTP_EVENT ||
           ((traits->sport == PORT_NTP || traits->dport == PORT_NTP) && !frame->is_flood);
}

/*
 * In native mode a queued packet keeps its bytes, and nothing that the driver knew besides. A UDP
 * checksum can be finished first. TCP from a virtual sender, which yields by itself, is not queued.
 */
static __always_inline bool frame_may_queue(const struct frame *frame)
{
    __u32 flags = frame->arrival.iface.flags;

    /* The helper's kernel thread would crash on a first buffer without an Ethernet header. */
    if (frame->first_length < LLR_ETH_LENGTH || frame->headers_are_copied || frame->is_exempt ||
        frame_needs_timestamp(frame))
        return false;
    return flags & LLR_IFACE_SKB ||
           (frame->packet.l3_offset + frame->ip_length <= frame->length &&
            !(flags & LLR_IFACE_NO_QUEUE) && !frame->outer_tag &&
            frame->offload != LLR_OFFLOAD_OTHER && (!frame->offload || udp_can_finish(frame)));
}

/* Returns the verdict for a packet that RPS may hand to a full backlog. */
VERIFIED_ALONE int packet_join_backlog(const struct frame *frame)
{
    const struct llr_kernel *kernel = kernel_find();
    struct llr_ingress *ingress = frame ? ingress_find(frame->slot) : NULL;

    if (!kernel || !ingress)
        return XDP_PASS;

    __u64 class = frame->class;

    opaque(class);
    return llr_rps_admit(&ingress->rps, kernel->steps, class % LLR_MAX_CLASSES, frame->rank) ||
                   ingress->queue.is_monitored
               ? XDP_PASS
               : XDP_DROP;
}

/* With RPS, a helper would only hand its packets to the same backlogs. */
static __always_inline int frame_take_turn(const struct frame *frame, struct llr_ingress *ingress)
{
    if (unlikely(ingress->rps.cpus))
        return ingress->rps.is_held ? packet_join_backlog(frame) : XDP_PASS;
    ingress->deferral.for_stack++;
    return unlikely(ingress->deferral.helper) && frame_may_queue(frame) ? packet_defer(frame)
                                                                        : XDP_PASS;
}

/* Passes the frame or queues it for a helper, and returns the verdict. */
static __always_inline int kernel_path_send(struct xdp_md *ctx, const struct frame *frame)
{
    const struct llr_kernel *kernel = kernel_find();
    struct llr_cpu *cpu = cpu_find(bpf_get_smp_processor_id());

    if (!kernel || !cpu)
        return XDP_PASS;

    struct llr_counters *counters = frame_count(frame);
    struct llr_ingress *ingress = ingress_find(frame->slot);

    if (!counters)
        return XDP_PASS;

    int verdict = ingress ? frame_take_turn(frame, ingress) : XDP_PASS;

    if (unlikely(verdict == XDP_DROP)) {
        counters->backlog_full++;
        return frame_drop(ctx, frame, LLR_PATH_KERNEL, DROP_BACKLOG_FULL);
    }
    if (unlikely(verdict == XDP_REDIRECT) && frame->offload && !frame_is_skb(frame))
        udp_finish_checksum(ctx, frame);
    if (unlikely(ingress && frame_is_due_for_sample(frame)))
        wait_begin(frame, verdict);

    __u64 reason = kernel->untraced ? LLR_REASON_UNTRACED : frame->via.kernel.reason;

    opaque(reason);
    if (reason < LLR_REASON_COUNT)
        cpu->reasons[reason]++;
    counters->to_kernel++;
    frame_capture(ctx, frame, LLR_PATH_KERNEL, LLR_FATE_TO_KERNEL, frame->via.kernel.reason);
    return verdict;
}
