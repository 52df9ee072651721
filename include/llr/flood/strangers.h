/*
 * The packets without standing that have passed in a flood. What a server sends back to one of them
 * is an answer, and must not invite more. A call sends more than it is sent, and so does invite.
 */
#pragma once

#include "llr/flood/rank.h"

/* At 300,000 passing packets a second, 9,999 in 10,000 are remembered for 50 ms or more. */
#define LLR_STRANGER_BUCKET_BITS 16
#define LLR_STRANGER_WAYS 4
#define LLR_MOST_UNANSWERED 15
/* One answer may be several packets, which then follow each other within so many epochs. */
#define LLR_ANSWER_EPOCHS 2

struct llr_stranger {
    __u16 tag;
    __u8 epoch; /* of its last packet, or of the last answer that was due to it */
    __u8 unanswered : 7, is_suspect : 1;
};

struct llr_stranger_bucket {
    struct llr_stranger ways[LLR_STRANGER_WAYS]; /* the newest first */
};

LLR_INLINE __u32 llr_stranger_bucket_index(__u32 flow)
{
    return flow >> (32 - LLR_STRANGER_BUCKET_BITS);
}

LLR_INLINE struct llr_stranger *llr_strangers_find(struct llr_stranger_bucket *bucket, __u32 flow,
                                                   __u32 epoch)
{
    LLR_UNROLL
    for (int way = 0; way < LLR_STRANGER_WAYS; way++)
        if (bucket->ways[way].tag == llr_tag(flow) &&
            llr_age(bucket->ways[way].epoch, epoch, 8) < LLR_RECENT)
            return &bucket->ways[way];
    return 0;
}

LLR_INLINE void llr_strangers_add(struct llr_stranger_bucket *bucket, __u32 flow, bool is_suspect,
                                  __u32 epoch)
{
    struct llr_stranger *stranger = llr_strangers_find(bucket, flow, epoch);
    __u32 unanswered = stranger ? llr_min(stranger->unanswered + 1, LLR_MOST_UNANSWERED) : 1;

    if (!stranger) {
        LLR_UNROLL
        for (int way = LLR_STRANGER_WAYS - 1; way > 0; way--)
            bucket->ways[way] = bucket->ways[way - 1];
        stranger = &bucket->ways[0];
    }
    *stranger = (struct llr_stranger){llr_tag(flow), epoch, unanswered, is_suspect};
}

/* Whether a packet that leaves is a suspect itself, on its way through. */
LLR_INLINE bool llr_strangers_suspect(struct llr_stranger_bucket *bucket, __u32 flow, __u32 epoch)
{
    const struct llr_stranger *stranger = llr_strangers_find(bucket, flow, epoch);

    return stranger && stranger->is_suspect;
}

/* Due for a packet that leaves against this flow. Returns whether it is only an answer. */
LLR_INLINE bool llr_strangers_answer(struct llr_stranger_bucket *bucket, __u32 flow, __u32 epoch)
{
    struct llr_stranger *stranger = llr_strangers_find(bucket, flow, epoch);

    if (!stranger)
        return false;
    if (!stranger->unanswered)
        return llr_age(stranger->epoch, epoch, 8) < LLR_ANSWER_EPOCHS;
    stranger->unanswered--;
    stranger->epoch = epoch;
    return true;
}
