/*
 * The fourth stage, rank: if the frame's class has to drop, how late does this frame's turn come?
 *
 * This is the flood filter of llr/flood/. It only advises the stages that drop or police, and
 * rank/settle.bpf.h tells it what they have done.
 */
#pragma once

#include "common/frame.bpf.h"
#include "rank/tables.bpf.h"

VERIFIED_ALONE int filter_conclude(__u32 index)
{
    struct llr_filter *filter = filter_find(index);

    if (filter)
        llr_filter_conclude(filter);
    return 0;
}

VERIFIED_ALONE int filter_sample(__u32 index, const union llr_traits *traits, __u32 signature)
{
    struct llr_filter *filter = filter_find(index);

    return filter && traits && llr_filter_sample(filter, traits, signature);
}

VERIFIED_ALONE int filter_review(__u32 index)
{
    struct llr_filter *filter = filter_find(index);

    if (filter)
        llr_filter_review(filter);
    return 0;
}

/* So long a run may be a flood that has yet to be proved, which takes a slow stack a while. */
static __always_inline bool frame_is_in_long_run(const struct frame *frame)
{
    const struct llr_ingress *ingress = ingress_find(frame->slot);

    return ingress && ingress->queue.load != LLR_FLOOD &&
           ingress->queue.suspect > ingress->queue.size;
}

/* Due for a frame without standing that is invited, or is no suspect. */
VERIFIED_ALONE int flow_learn(struct frame *frame)
{
    struct llr_flow_bucket *bucket = frame ? flows_find(frame->flow.forward) : NULL;

    if (!bucket || (!frame->history.is_invited && frame_is_in_long_run(frame)))
        return 0;
    if ((frame->history.is_invited || llr_flows_note(bucket, frame->flow.forward, frame->epoch)) &&
        llr_flows_enter(bucket, frame->flow.forward, frame->epoch, frame->is_in_flood))
        frame->history = (struct llr_history){.packets = 1};
    return hint_refresh(frame->flow.forward, frame->epoch);
}

VERIFIED_ALONE int fragment_follow(struct frame *frame, __u64 seed)
{
    if (!frame)
        return 0;
    frame->datagram = llr_datagram_id(&frame->traits, frame->datagram, seed);

    struct llr_datagram *datagram = datagram_find(frame->datagram);

    if (datagram)
        frame->fate =
            llr_datagram_follow(datagram, frame->datagram, frame->fragment_offset, frame->epoch);
    return 0;
}

/* Finds the frame's flow, and counts it there. */
static __always_inline void frame_recall(struct frame *frame, const struct llr_kernel *kernel)
{
    if (unlikely(frame->traits.piece))
        fragment_follow(frame, kernel->seed);
    frame->is_in_flood = llr_is_recent(kernel->refused_at, frame->epoch);
    frame->flow = llr_flow_id(&frame->traits, kernel->seed);

    if (unlikely(frame->is_in_flood) && !flow_may_be_known(frame->flow.forward))
        return;

    struct llr_flow_bucket *bucket = flows_find(frame->flow.forward);

    if (bucket)
        frame->history = llr_flows_recall(bucket, frame->flow.forward, frame->epoch);
    stage_end();
    if (unlikely(frame->history.is_invited))
        flow_learn(frame);
    else if (unlikely(frame->is_in_flood) && !frame->history.packets && !frame->history.is_repeat)
        hint_refresh(frame->flow.forward, frame->epoch);
}

static __always_inline enum llr_rank frame_filter(struct frame *frame, __u32 index)
{
    struct llr_filter *filter = unlikely(frame->is_in_flood) ? filter_find(index) : NULL;

    if (!filter || !llr_filter_is_active(filter, frame->epoch))
        return llr_history_rank(frame->history);
    if (llr_filter_needs_review(filter))
        filter_review(index);

    struct llr_ranking ranking = llr_filter_rank(filter, &frame->traits, frame->history);

    frame->is_stranger = !frame->history.packets;
    frame->is_suspect |= ranking.is_suspect;
    frame->is_flood = ranking.signature != LLR_NO_SIGNATURE;
    if (ranking.is_sample && filter_sample(index, &frame->traits, ranking.signature))
        filter_conclude(index);
    return ranking.rank;
}

static __always_inline __u32 frame_queue_filter(const struct frame *frame)
{
    return frame->filter_slot * LLR_MAX_CLASSES + frame->class;
}

/*
 * Input: a frame, and the index of its class's filter. `police` asks that of the limit first.
 * Result: the `rank` group of *frame. One that is no suspect helps its flow towards standing.
 */
static __always_inline void frame_rank(struct frame *frame, __u32 index)
{
    const struct llr_kernel *kernel = kernel_find();

    if (!kernel || !kernel->seed)
        return;
    if (frame->rank == LLR_RANK_NONE)
        frame_recall(frame, kernel);
    stage_end();

    enum llr_rank rank = frame_filter(frame, index);

    frame->rank = llr_fragment_rank(frame->fate, rank);
    stage_end();
    if (!frame->history.packets && !frame->is_suspect && index == frame_queue_filter(frame))
        flow_learn(frame);
}
