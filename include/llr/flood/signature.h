/*
 * Finds what a flood's packets have in common.
 *
 * One sampled packet is the seed, and each of the next 32 samples is noted as the set of features
 * in which it agrees with the seed. Those of the seed's own flood all have the same set, so the
 * best of the sets describes that flood, however many others there are. A seed from no flood
 * gives too wide a description, so the search is repeated until it finds nothing narrower.
 */
#pragma once

#include "llr/flood/traits.h"

#define LLR_SAMPLES 32
#define LLR_LEAST_SUPPORT 4 /* samples that agree in a random port by chance are fewer */
#define LLR_PREFIXES 4      /* IPv4's /8, /16, /24 and /32; IPv6's /32, /48, /64 and /128 */

/* The bits of a set of features. */
enum llr_feature {
    LLR_SAME_SOURCE = 0, /* one for each prefix */
    LLR_SAME_DESTINATION = LLR_PREFIXES,
    LLR_SAME_SPORT = 2 * LLR_PREFIXES,
    LLR_SAME_DPORT,
    LLR_SAME_PROTOCOL,
    LLR_SAME_FLAGS,
    LLR_SAME_ROUGH_LENGTH, /* in steps of 256 bytes */
    LLR_SAME_LENGTH,
    LLR_SAME_TTL,
    LLR_SAME_PIECE,
    LLR_SAME_CAST,
    LLR_SAME_KIND,
};

struct llr_signature {
    union llr_traits value, mask;
    __u32 hits; /* kept by filter.h */
};

struct llr_search {
    union llr_traits seed;
    __u32 agreed[LLR_SAMPLES];
    __u8 support[LLR_SAMPLES]; /* how many samples have all of that one's features */
    __u32 common, kindred;     /* what all samples of the seed's kind have, and their number */
    __u32 draft;               /* what the last pass found; the next seed has to fit it */
    __u32 count;               /* of samples in this pass, or of those that have failed as a seed */
    bool has_seed;
};

LLR_INLINE bool llr_signature_matches(const struct llr_signature *signature,
                                      const union llr_traits *traits)
{
    __u64 difference = 0;

    LLR_UNROLL
    for (int i = 0; i < LLR_TRAIT_WORDS; i++)
        difference |= (traits->words[i] ^ signature->value.words[i]) & signature->mask.words[i];
    return !difference;
}

/* For an address's first word. The longest prefix also takes in its second. */
LLR_INLINE __u64 llr_prefix_mask(int level, __u8 version)
{
    const __u64 of_ipv4 = ~0ULL << (56 - 8 * level);
    const __u64 of_others = ~0ULL << (level < 2 ? 32 - 16 * level : 0);

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
    return version == 4 ? __builtin_bswap64(of_ipv4) : __builtin_bswap64(of_others);
#else
    return version == 4 ? of_ipv4 : of_others;
#endif
}

/* Without a branch, of which the verifier would follow every combination. */
LLR_INLINE __u32 llr_bit_if_zero(__u64 value, int bit)
{
    __u64 sign = ~value & (value - 1);

    asm("" : "+r"(sign));
    return sign >> 63 << bit;
}

LLR_INLINE __u32 llr_addresses_agree(const __u64 *one, const __u64 *other, __u8 version)
{
    __u32 agreed = 0;

    LLR_UNROLL
    for (int level = 0; level < LLR_PREFIXES; level++)
        agreed |= llr_bit_if_zero(((one[0] ^ other[0]) & llr_prefix_mask(level, version)) |
                                      (level == LLR_PREFIXES - 1 ? one[1] ^ other[1] : 0),
                                  level);
    return agreed;
}

/* The features that two packets share; none if they are not of one kind. */
LLR_INLINE __u32 llr_traits_agree(const union llr_traits *one, const union llr_traits *other)
{
    if (one->ethertype != other->ethertype || one->version != other->version ||
        one->is_link_control != other->is_link_control)
        return 0;
    return llr_addresses_agree(&one->words[0], &other->words[0], one->version) << LLR_SAME_SOURCE |
           llr_addresses_agree(&one->words[2], &other->words[2], one->version)
               << LLR_SAME_DESTINATION |
           llr_bit_if_zero(one->sport ^ other->sport, LLR_SAME_SPORT) |
           llr_bit_if_zero(one->dport ^ other->dport, LLR_SAME_DPORT) |
           llr_bit_if_zero(one->protocol ^ other->protocol, LLR_SAME_PROTOCOL) |
           llr_bit_if_zero(one->flags ^ other->flags, LLR_SAME_FLAGS) |
           llr_bit_if_zero((one->length ^ other->length) >> 8, LLR_SAME_ROUGH_LENGTH) |
           llr_bit_if_zero(one->length ^ other->length, LLR_SAME_LENGTH) |
           llr_bit_if_zero(one->ttl ^ other->ttl, LLR_SAME_TTL) |
           llr_bit_if_zero(one->piece ^ other->piece, LLR_SAME_PIECE) |
           llr_bit_if_zero(one->is_multicast ^ other->is_multicast, LLR_SAME_CAST) |
           1U << LLR_SAME_KIND;
}

LLR_INLINE __u64 llr_ones_if(__u32 features, int bit)
{
    __u64 sign = (__u64)features << (63 - bit);

    asm("" : "+r"(sign));
    return (__s64)sign >> 63;
}

LLR_INLINE void llr_address_mask_set(__u64 *mask, __u32 features, __u8 version)
{
    mask[0] = 0;
    LLR_UNROLL
    for (int level = 0; level < LLR_PREFIXES; level++)
        mask[0] |= llr_prefix_mask(level, version) & llr_ones_if(features, level);
    mask[1] = llr_ones_if(features, LLR_PREFIXES - 1);
}

LLR_INLINE void llr_signature_set(struct llr_signature *signature, const union llr_traits *seed,
                                  __u32 features)
{
    union llr_traits *mask = &signature->mask;

    signature->value = *seed;
    llr_address_mask_set(&mask->words[0], features >> LLR_SAME_SOURCE, seed->version);
    llr_address_mask_set(&mask->words[2], features >> LLR_SAME_DESTINATION, seed->version);
    mask->sport = llr_ones_if(features, LLR_SAME_SPORT);
    mask->dport = llr_ones_if(features, LLR_SAME_DPORT);
    mask->length = (llr_ones_if(features, LLR_SAME_ROUGH_LENGTH) & 0xff00) |
                   llr_ones_if(features, LLR_SAME_LENGTH);
    mask->protocol = llr_ones_if(features, LLR_SAME_PROTOCOL);
    mask->flags = llr_ones_if(features, LLR_SAME_FLAGS);
    mask->ethertype = 0xffff;
    mask->version = 0xff;
    mask->is_link_control = true;
    mask->ttl = llr_ones_if(features, LLR_SAME_TTL);
    mask->piece = llr_ones_if(features, LLR_SAME_PIECE);
    mask->is_multicast = features >> LLR_SAME_CAST & 1;
}

/*
 * Weighs a narrow description against one that covers more. A port or the protocol is worth
 * keeping down to a quarter of the samples, a host or the flags down to 0.4, and the rest to 0.63.
 */
LLR_INLINE __u64 llr_features_score(__u32 features, __u32 support)
{
    const __u64 triple = 1U << LLR_SAME_SPORT | 1U << LLR_SAME_DPORT | 1U << LLR_SAME_PROTOCOL;
    const __u64 twice = triple | 1U << (LLR_SAME_SOURCE + LLR_PREFIXES - 1) |
                        1U << (LLR_SAME_DESTINATION + LLR_PREFIXES - 1) | 1U << LLR_SAME_FLAGS;
    __u32 weight =
        __builtin_popcountll(features | (features & twice) << 20 | (features & triple) << 40);

    return (__u64)(support * support * support / 64) << (2 * weight & 63);
}

LLR_INLINE void llr_search_restart(struct llr_search *search)
{
    search->has_seed = false;
    search->draft = search->count = 0;
}

/* Returns true once a pass has all its samples, and llr_search_conclude() is due. */
LLR_INLINE bool llr_search_add(struct llr_search *search, const union llr_traits *traits)
{
    __u32 agreed = llr_traits_agree(&search->seed, traits), support = 0;

    if (!search->has_seed) {
        if (search->draft & ~agreed && ++search->count < LLR_SAMPLES)
            return false;
        if (search->draft & ~agreed)
            search->draft = 0;
        search->seed = *traits;
        search->has_seed = true;
        search->common = ~0U;
        search->count = search->kindred = 0;
        __builtin_memset(search->agreed, 0, sizeof(search->agreed));
        return false;
    }
    for (int i = 0; i < LLR_SAMPLES; i++) {
        search->support[i] += llr_bit_if_zero(search->agreed[i] & ~agreed, 0);
        support += llr_bit_if_zero(agreed & ~search->agreed[i], 0);
    }
    if (agreed) {
        __u32 place = search->kindred++ % LLR_SAMPLES;

        search->agreed[place] = agreed;
        search->support[place] = support + 1;
        search->common &= agreed;
    }
    return ++search->count >= LLR_SAMPLES;
}

/*
 * Returns the features of a signature for the seed, or 0 if the search goes on. It covers at least
 * so many of the samples, or else all of the seed's kind.
 */
LLR_INLINE __u32 llr_search_conclude(struct llr_search *search, __u32 least_support)
{
    __u32 best = search->kindred >= LLR_LEAST_SUPPORT ? search->common : 0, draft = search->draft;
    __u64 best_score = llr_features_score(best, search->kindred);

    for (int i = 0; i < LLR_SAMPLES; i++) {
        __u64 score = llr_features_score(search->agreed[i], search->support[i]);

        if (score > best_score && search->agreed[i] && search->support[i] >= least_support) {
            best = search->agreed[i];
            best_score = score;
        }
    }
    llr_search_restart(search);
    if (best & ~draft) {
        search->draft = best;
        return 0;
    }
    return best;
}
