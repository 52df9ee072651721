/* Tells the flood filter what has become of a frame that it ranked. */
#pragma once

#include "rank/rank.bpf.h"
#include "report/floods.bpf.h"

/* Wakes the daemon, which then attaches trace/llr_sent.bpf.c. */
struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
    __uint(max_entries, 64 * 1024); /* the largest page */
} llr_alarm SEC(".maps");

/* Has the router watch what leaves, by the frame's port in particular. */
VERIFIED_ALONE int flood_announce(__u32 first_slot, __u32 epoch)
{
    struct llr_ingress *first = ingress_find(first_slot);
    struct llr_kernel *kernel = kernel_find();

    if (!first || !kernel)
        return 0;
    first->refused_at = kernel->refused_at = epoch;
    if (!kernel->watches_sent)
        bpf_ringbuf_output(&llr_alarm, &epoch, sizeof(epoch), 0);
    return 0;
}

/* Due when a frame that a filter has ranked is dropped, or is over its limit. */
static __always_inline void filter_refuse(const struct frame *frame, __u32 index)
{
    struct llr_filter *filter = filter_find(index);
    __u32 epoch = frame->epoch;

    if (!filter)
        return;
    if (filter->refused_at != epoch)
        flood_announce(frame->arrival.iface.first_slot, epoch);
    llr_filter_refuse(filter, frame->fate ? LLR_RANK_PLAIN : frame->rank, epoch);
}

static __always_inline void datagram_settle(const struct frame *frame, enum llr_fragment_fate fate)
{
    struct llr_datagram *datagram = frame->traits.piece ? datagram_find(frame->datagram) : NULL;

    if (datagram && datagram->tag == llr_tag(frame->datagram))
        datagram->fate = fate;
}

static __always_inline void frame_settle_drop(const struct frame *frame)
{
    struct llr_counters *counters = counters_find(frame->class);

    if (counters)
        counters->flood_dropped += frame_is_floods(frame);
    if (!frame->is_on_trial)
        frame_log_excess(frame);
    datagram_settle(frame, LLR_DROPS);
    if (frame->rank)
        filter_refuse(frame, frame_queue_filter(frame));
}

/* What Linux sends may have been through NAT, so trace/llr_sent.bpf.c looks at it as it leaves. */
VERIFIED_ALONE int frame_settle_pass(const struct frame *frame, __u32 path)
{
    if (!frame)
        return 0;
    datagram_settle(frame, LLR_PASSES);
    if (frame->is_in_flood && frame->rank == LLR_RANK_SPARSE)
        frame_log_bystander(frame);
    if (frame->is_in_flood && !frame->is_suspect && path != LLR_PATH_KERNEL &&
        llr_may_ask(&frame->traits))
        flow_invite_reverse(frame->flow.forward, frame->flow.reverse, frame->epoch);
    if (!frame->is_stranger)
        return 0;

    struct llr_stranger_bucket *strangers = strangers_find(frame->flow.forward);
    struct llr_flow_bucket *bucket = flows_find(frame->flow.forward);

    if (strangers)
        llr_strangers_add(strangers, frame->flow.forward, frame->is_suspect, frame->epoch);
    if (!bucket || !frame->is_suspect)
        return 0;
    llr_flows_note_suspect(bucket, frame->flow.forward, frame->epoch);
    return hint_refresh(frame->flow.forward, frame->epoch);
}

/* Returns the verdict. */
static __always_inline int frame_settle(const struct frame *frame, enum llr_path path, int verdict)
{
    if (unlikely(verdict == XDP_DROP))
        frame_settle_drop(frame);
    else if (unlikely(frame->traits.piece | frame->is_in_flood))
        frame_settle_pass(frame, path);
    return verdict;
}
