/*
 * The flows that have standing: those that were under way before a flood, and those that the other
 * side has asked for. Each direction is a flow of its own.
 *
 * All CPUs share the table without a lock. A race can only give one packet a wrong rank.
 */
#pragma once

#include "llr/flood/rank.h"

#define LLR_FLOW_BUCKET_BITS 15
#define LLR_FLOW_WAYS 4
#define LLR_FLOW_LIFE 4096 /* 137 s: above the keep-alive times of BGP, SIP and NAT traversal */
/* A flow is under way after 34 to 67 ms. A flood is noticed sooner, and then teaches nothing. */
#define LLR_UNDER_WAY 2

enum llr_sighting {
    LLR_SEEN,     /* while it was unlike any flood */
    LLR_SUSPECT,  /* once, among the flood */
    LLR_REPEATED, /* more than once, among the flood */
};

/* A flow without standing. It has a place of its own, so that it can evict none with standing. */
struct llr_flow_note {
    __u16 tag;
    __u16 epoch : 14, sighting : 2;
};

struct llr_flow_bucket {
    __u16 tags[LLR_FLOW_WAYS];
    struct llr_flow {
        __u16 epoch;   /* of its last packet */
        __u16 packets; /* halves in each epoch, so it is the packets of the last 50 ms or so */
    } flows[LLR_FLOW_WAYS];
    struct llr_flow_note invited, seen;
};

/*
 * For each bucket, a Bloom filter of the flows in it. It fits a CPU's cache, as the buckets do not,
 * and spares most of a spoofed flood a cache miss.
 */
struct llr_flow_hints {
    __u16 buckets[1 << LLR_FLOW_BUCKET_BITS];
};

/* What the table knows of a packet's flow. */
struct llr_history {
    __u16 packets;   /* 0: it has no standing */
    bool is_invited; /* it would have, but its bucket is full */
    bool is_repeat;  /* it has none, but a packet of it has passed of late */
};

LLR_INLINE __u32 llr_flow_bucket_index(__u32 flow)
{
    return flow >> (32 - LLR_FLOW_BUCKET_BITS);
}

LLR_INLINE __u32 llr_note_age(const struct llr_flow_note *note, __u32 epoch)
{
    return llr_age(note->epoch, epoch, 14);
}

LLR_INLINE bool llr_note_is_of(const struct llr_flow_note *note, __u32 flow, __u32 epoch)
{
    return note->tag == llr_tag(flow) && llr_note_age(note, epoch) < LLR_RECENT;
}

LLR_INLINE struct llr_flow *llr_flows_find(struct llr_flow_bucket *bucket, __u32 flow, __u32 epoch)
{
    LLR_UNROLL
    for (int way = 0; way < LLR_FLOW_WAYS; way++)
        if (bucket->tags[way] == llr_tag(flow) &&
            llr_age(bucket->flows[way].epoch, epoch, 16) < LLR_FLOW_LIFE)
            return &bucket->flows[way];
    return 0;
}

LLR_INLINE __u32 llr_hint_bit(__u16 tag)
{
    return 1U << tag % 16;
}

/* Without a branch, of which the verifier would follow every combination. */
LLR_INLINE __u32 llr_hint_if_live(__u16 tag, __u32 since, __u32 life)
{
    __u64 is_live = ((__u64)since - life) & -(__u64)tag;

    asm("" : "+r"(is_live));
    return is_live >> 63 << tag % 16;
}

/* The bucket's entry in struct llr_flow_hints. It is due after each change of a tag. */
LLR_INLINE __u16 llr_flows_hint(const struct llr_flow_bucket *bucket, __u32 epoch)
{
    const struct llr_flow_note invited = bucket->invited, seen = bucket->seen;
    __u32 hint =
        llr_hint_if_live(invited.tag, (epoch + 1 - invited.epoch) % (1 << 14), LLR_RECENT + 1) |
        llr_hint_if_live(seen.tag, (epoch + 1 - seen.epoch) % (1 << 14), LLR_RECENT + 1);

    LLR_UNROLL
    for (int way = 0; way < LLR_FLOW_WAYS; way++)
        hint |= llr_hint_if_live(bucket->tags[way], (__u16)(epoch + 1 - bucket->flows[way].epoch),
                                 LLR_FLOW_LIFE + 1);
    return hint;
}

/* Takes the place of the flow that has been silent longest. In a flood, only that of a dead one. */
LLR_INLINE bool llr_flows_enter(struct llr_flow_bucket *bucket, __u32 flow, __u32 epoch,
                                bool is_flooded)
{
    __u32 oldest = 0; /* its age, and then its way */

    LLR_UNROLL
    for (__u32 way = 0; way < LLR_FLOW_WAYS; way++) {
        __u32 age = bucket->tags[way] ? llr_age(bucket->flows[way].epoch, epoch, 16) : 0xffff;

        oldest = llr_max(oldest, age * LLR_FLOW_WAYS + way);
    }
    if (oldest / LLR_FLOW_WAYS < (is_flooded ? LLR_FLOW_LIFE : LLR_SECOND))
        return false;
    bucket->tags[oldest % LLR_FLOW_WAYS] = llr_tag(flow);
    bucket->flows[oldest % LLR_FLOW_WAYS] = (struct llr_flow){epoch, 1};
    return true;
}

/* Counts a packet of the flow. */
LLR_INLINE struct llr_history llr_flows_recall(struct llr_flow_bucket *bucket, __u32 flow,
                                               __u32 epoch)
{
    struct llr_flow *known = llr_flows_find(bucket, flow, epoch);

    if (!known)
        return (struct llr_history){.is_invited = llr_note_is_of(&bucket->invited, flow, epoch),
                                    .is_repeat = llr_note_is_of(&bucket->seen, flow, epoch)};

    __u32 packets = known->packets >> llr_min(llr_age(known->epoch, epoch, 16), 16);

    *known = (struct llr_flow){epoch, llr_min(packets + 1, 0xffff)};
    return (struct llr_history){.packets = known->packets};
}

/* Whether `seen` has a flow that is about to gain standing, and so may not be overwritten. */
LLR_INLINE bool llr_flows_await(const struct llr_flow_bucket *bucket, __u32 epoch)
{
    return bucket->seen.tag && bucket->seen.sighting == LLR_SEEN &&
           llr_note_age(&bucket->seen, epoch) <= LLR_UNDER_WAY;
}

/* Due for a packet without standing that is no suspect. Returns whether to enter its flow. */
LLR_INLINE bool llr_flows_note(struct llr_flow_bucket *bucket, __u32 flow, __u32 epoch)
{
    if (llr_note_is_of(&bucket->seen, flow, epoch) && bucket->seen.sighting == LLR_SEEN)
        return llr_note_age(&bucket->seen, epoch) >= LLR_UNDER_WAY;
    if (!llr_flows_await(bucket, epoch))
        bucket->seen = (struct llr_flow_note){llr_tag(flow), epoch, LLR_SEEN};
    return false;
}

/* Due for a suspect without standing that has passed. A spoofed flood's flows never come again. */
LLR_INLINE void llr_flows_note_suspect(struct llr_flow_bucket *bucket, __u32 flow, __u32 epoch)
{
    if (llr_note_is_of(&bucket->seen, flow, epoch))
        bucket->seen = (struct llr_flow_note){llr_tag(flow), epoch, LLR_REPEATED};
    else if (!llr_flows_await(bucket, epoch) && (bucket->seen.sighting != LLR_REPEATED ||
                                                 llr_note_age(&bucket->seen, epoch) > LLR_SECOND))
        bucket->seen = (struct llr_flow_note){llr_tag(flow), epoch, LLR_SUSPECT};
}

/* Due when a packet has left that asks for this flow. The first answer then gives it standing. */
LLR_INLINE void llr_flows_invite(struct llr_flow_bucket *bucket, __u32 flow, __u32 epoch)
{
    if (!llr_flows_find(bucket, flow, epoch))
        bucket->invited = (struct llr_flow_note){.tag = llr_tag(flow), .epoch = epoch};
}
