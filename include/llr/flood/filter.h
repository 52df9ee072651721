/*
 * The flood filter: ranks the packets of one class, on one receive queue or at the class's limit.
 * It drops nothing. Whatever has to drop asks for the rank, and reports each drop back.
 *
 * It favours as much as the class can carry, in this order: flows with standing, the lightest
 * first; packets that match no signature; flows that have come again. It looks for signatures only
 * until what they leave over fits.
 */
#pragma once

#include "llr/flood/flows.h"
#include "llr/flood/signature.h"

#define LLR_SIGNATURES 6
#define LLR_NO_SIGNATURE LLR_SIGNATURES
#define LLR_SPARSE_PACKETS 4 /* the most that a flow of 50 a second is counted with */
#define LLR_RATE_LEVELS 16   /* a flow's packets, by their highest bit */

/* The packets that pass between two reviews: about a ring, and more than a burst of TCP. */
#define LLR_ROUND 256
#define LLR_LONGEST_ROUND (16 * LLR_ROUND)          /* in packets that come, if few pass */
#define LLR_MOST_FRESH (LLR_ROUND - LLR_ROUND / 16) /* so many unmatched in one are a new flood */
#define LLR_REFINE_ROUNDS 64                        /* between two tries to narrow a signature */

/* It counts only under pressure, so the lull between two pulses teaches it nothing. */
struct llr_filter {
    __u32 refused_at; /* the epoch of the last drop. It is active while that is recent */
    __u32 pressure;   /* packets to go until that drop is too long ago */

    struct llr_review {
        /* What the last one decided. */
        __u32 heavy_from; /* a flow with so many packets has no use of its standing; 0: none */
        bool favours_new, favours_repeats;
        __u8 in_use;   /* a bit for each signature */
        __u8 refining; /* a bit for the one that is to be narrowed */

        __u32 rounds;
        bool is_overdrawn;             /* a favoured packet has been dropped in this round */
        __u32 offered, refused, fresh; /* in this round; the last match no signature */

        /* These and the signatures' hits lose a quarter in each round. */
        __u32 came, passed, unmatched, repeats;
        __u32 known[LLR_RATE_LEVELS];
    } review;

    __u32 random;
    __u32 searched; /* the signature whose packets the search has sampled, or LLR_NO_SIGNATURE */
    struct llr_signature signatures[LLR_SIGNATURES];
    struct llr_search search;
} __attribute__((aligned(LLR_CACHE_LINE)));

struct llr_ranking {
    __u8 rank;       /* enum llr_rank */
    __u8 signature;  /* that it matches, or LLR_NO_SIGNATURE */
    bool is_suspect; /* it may be the flood's, so it earns its flow nothing */
    bool is_sample;  /* llr_filter_sample() is due */
};

LLR_INLINE bool llr_filter_is_active(const struct llr_filter *filter, __u32 epoch)
{
    return llr_is_recent(filter->refused_at, epoch);
}

/* Due for each packet that is dropped, or is over the limit. */
LLR_INLINE void llr_filter_refuse(struct llr_filter *filter, enum llr_rank rank, __u32 epoch)
{
    if (!llr_filter_is_active(filter, epoch)) {
        filter->review = (struct llr_review){0};
        filter->pressure = 0;
        llr_search_restart(&filter->search);
    }
    filter->review.offered += !filter->pressure;
    filter->review.refused++;
    filter->review.is_overdrawn |= rank >= LLR_RANK_NEW;
    filter->refused_at = epoch;
    filter->pressure = LLR_ROUND;
}

LLR_INLINE __u32 llr_rate_level(__u32 packets)
{
    packets |= packets >> 1;
    packets |= packets >> 2;
    packets |= packets >> 4;
    packets |= packets >> 8;
    return (__builtin_popcount(packets) - 1U) % LLR_RATE_LEVELS;
}

/* Returns the first signature that matches, and counts a hit for it. */
LLR_INLINE __u32 llr_filter_match(struct llr_filter *filter, const union llr_traits *traits,
                                  __u32 count)
{
    LLR_UNROLL
    for (__u32 i = 0; i < LLR_SIGNATURES; i++) {
        if (filter->review.in_use & 1 << i &&
            llr_signature_matches(&filter->signatures[i], traits)) {
            filter->signatures[i].hits += count;
            return i;
        }
    }
    return LLR_NO_SIGNATURE;
}

/* One in eight, so that a search spans several bursts, and at random, so that it sees every flow.
 */
LLR_INLINE bool llr_filter_draw(struct llr_filter *filter)
{
    filter->random = filter->random * 1664525 + 1013904223; /* Numerical Recipes' generator */
    return filter->random >> 29 == 0;
}

/* The rank of a packet while the filter is not active. */
LLR_INLINE enum llr_rank llr_history_rank(struct llr_history history)
{
    if (!history.packets)
        return LLR_RANK_PLAIN;
    return history.packets <= LLR_SPARSE_PACKETS ? LLR_RANK_SPARSE : LLR_RANK_KNOWN;
}

/* Due while the filter is active. */
LLR_INLINE struct llr_ranking llr_filter_rank(struct llr_filter *filter,
                                              const union llr_traits *traits,
                                              struct llr_history history)
{
    struct llr_review *review = &filter->review;
    __u32 pressure = filter->pressure, count = pressure != 0;

    filter->pressure = pressure - count;
    review->offered += count;
    if (history.packets) {
        review->known[llr_rate_level(history.packets)] += count;
        if (history.packets <= review->heavy_from - 1)
            return (struct llr_ranking){.rank = llr_history_rank(history),
                                        .signature = LLR_NO_SIGNATURE};
    }

    __u32 signature =
        history.is_invited ? LLR_NO_SIGNATURE : llr_filter_match(filter, traits, count);

    if (signature != LLR_NO_SIGNATURE) {
        review->repeats += history.is_repeat & count;
        return (struct llr_ranking){history.is_repeat && review->favours_repeats ? LLR_RANK_NEW
                                                                                 : LLR_RANK_FLOOD,
                                    signature, true,
                                    review->refining >> signature & count && review->favours_new &&
                                        llr_filter_draw(filter)};
    }

    /* A new flood does not get to wait for the review. */
    review->fresh += count;
    review->favours_new &= review->fresh < LLR_MOST_FRESH;
    if (!review->favours_new)
        return (struct llr_ranking){LLR_RANK_PLAIN, signature, true,
                                    count && llr_filter_draw(filter)};
    return (struct llr_ranking){.rank = llr_max(llr_history_rank(history), LLR_RANK_NEW),
                                .signature = signature};
}

/* Returns true if llr_filter_conclude() is due. */
LLR_INLINE bool llr_filter_sample(struct llr_filter *filter, const union llr_traits *traits,
                                  __u32 signature)
{
    if (filter->searched != signature)
        llr_search_restart(&filter->search);
    filter->searched = signature;
    return llr_search_add(&filter->search, traits);
}

/* A free place, or else that of the signature with the fewest hits. */
LLR_INLINE __u32 llr_filter_spare_place(const struct llr_filter *filter)
{
    __u64 least = ~0ULL; /* its hits, and then its place */

    LLR_UNROLL
    for (__u32 i = 0; i < LLR_SIGNATURES; i++)
        least = llr_min(
            least, (filter->signatures[i].hits & llr_ones_if(filter->review.in_use, i)) << 8 | i);
    return least & 0xff;
}

/* The last places go to wide signatures, so that any number of floods can be covered. */
LLR_INLINE void llr_filter_conclude(struct llr_filter *filter)
{
    struct llr_review *review = &filter->review;
    __u64 place = filter->searched;
    __u32 taken = __builtin_popcount(review->in_use);
    bool is_refinement = place < LLR_SIGNATURES;
    __u32 least_support = is_refinement                 ? LLR_SAMPLES * 3 / 4
                          : taken >= LLR_SIGNATURES - 1 ? LLR_SAMPLES * 7 / 8
                          : taken >= LLR_SIGNATURES - 2 ? LLR_SAMPLES / 2
                                                        : LLR_LEAST_SUPPORT;

    asm("" : "+r"(least_support)); /* so that the verifier walks the search once */

    __u32 features = llr_search_conclude(&filter->search, least_support);

    if (!features)
        return;
    if (!is_refinement)
        place = llr_filter_spare_place(filter);
    asm("" : "+r"(place));
    if (place >= LLR_SIGNATURES)
        return;
    llr_signature_set(&filter->signatures[place], &filter->search.seed, features);
    filter->signatures[place].hits = 4 * LLR_ROUND;
    review->in_use |= 1 << place;
    review->refining = 0;
    if (!is_refinement) {
        review->unmatched = review->fresh = 0;
        review->favours_new = true;
    }
}

LLR_INLINE bool llr_filter_needs_review(const struct llr_filter *filter)
{
    const struct llr_review *review = &filter->review;

    return review->offered >= review->refused + LLR_ROUND || review->offered >= LLR_LONGEST_ROUND;
}

LLR_INLINE __u32 llr_fade(__u32 count)
{
    return count * 3 / 4;
}

/*
 * Finds the heaviest flows that still fit, and returns how many packets those have. A flow's count
 * can halve from one packet to the next, so the line is drawn one level lower. Calls lose their
 * standing only if flows as light as they are make up much of the flood.
 */
LLR_INLINE __u32 llr_review_flows(struct llr_review *review, __u32 room)
{
    __u32 sparse = review->known[0] + review->known[1] + review->known[2];
    __u32 fitting = 0, sum = 0, levels = 0;

    LLR_NO_UNROLL
    for (int level = 0; level < LLR_RATE_LEVELS; level++) {
        __u32 packets = review->known[level];
        __u32 fits = ~llr_ones_if(room - (sum += packets), 31);

        fitting += packets & fits;
        levels += fits & 1;
        review->known[level] = llr_fade(packets);
    }

    __u32 least = 4 * sparse < review->came ? LLR_SPARSE_PACKETS + 1 : 1;
    __u32 heavy_from = levels < LLR_RATE_LEVELS ? llr_max(1U << levels >> 1, least) : 0;

    if (review->is_overdrawn || heavy_from - 1 > review->heavy_from - 1)
        review->heavy_from = heavy_from;
    return fitting;
}

/*
 * Some of what passes has to be the flood's, or nothing would show that there is room. But little
 * passes while a long queue is worked off, so favour is withdrawn only once it has proved too much.
 */
LLR_INLINE void llr_filter_review(struct llr_filter *filter)
{
    struct llr_review *review = &filter->review;
    __u32 passed = review->passed + llr_since(review->refused, review->offered);
    __u32 unmatched = review->unmatched + review->fresh, room = passed - passed / 16;

    review->came += review->offered;

    __u32 favoured = llr_review_flows(review, passed - passed / 8) + unmatched;

    review->favours_new = (favoured <= room || (review->favours_new && !review->is_overdrawn)) &&
                          review->fresh < LLR_MOST_FRESH;
    review->favours_repeats = favoured + review->repeats <= room && review->repeats <= passed / 4;
    LLR_NO_UNROLL
    for (__u32 i = 0; i < LLR_SIGNATURES; i++) {
        __u32 hits = filter->signatures[i].hits;

        /* What is left of that flood can pass with the rest. */
        review->in_use &= ~(llr_ones_if(hits - passed / 16, 31) & 1 << i);
        filter->signatures[i].hits = llr_fade(hits);
    }
    if (++review->rounds % LLR_REFINE_ROUNDS == 0) {
        __u32 later = review->in_use & ~0U << review->rounds / LLR_REFINE_ROUNDS % LLR_SIGNATURES;

        later = later ?: review->in_use;
        review->refining = later & -later;
    }
    review->came = llr_fade(review->came);
    review->passed = llr_fade(passed);
    review->unmatched = llr_fade(unmatched);
    review->repeats = llr_fade(review->repeats);
    review->offered = review->refused = review->fresh = 0;
    review->is_overdrawn = false;
}
