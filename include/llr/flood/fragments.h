/*
 * The fragment that comes first decides for its whole datagram. Otherwise most datagrams would lose
 * a piece, and their other pieces would fill the receiver's reassembly memory.
 */
#pragma once

#include "llr/flood/rank.h"

#define LLR_DATAGRAM_BITS 15
#define LLR_DATAGRAM_LIFE 2   /* in epochs. Senders put a datagram's fragments back to back */
#define LLR_FEW_FRAGMENTS 8   /* a jumbo frame makes seven */
#define LLR_MOST_FRAGMENTS 64 /* 64 kB has 54 at IPv6's least MTU */

enum llr_fragment_fate {
    LLR_UNDECIDED,
    LLR_PASSES,
    LLR_PASSES_LONG, /* likewise, but it has had more fragments than a message needs */
    LLR_DROPS,
};

struct llr_datagram {
    __u16 tag;
    __u16 epoch;
    __u16 offset; /* of its latest fragment */
    __u8 fragments : 7, has_first : 1;
    __u8 fate; /* enum llr_fragment_fate. The caller sets it, once the fragment has its verdict */
};

LLR_INLINE __u32 llr_datagram_index(__u32 id)
{
    return id >> (32 - LLR_DATAGRAM_BITS);
}

/* A piece that the datagram has had already begins another with the same identification. */
LLR_INLINE enum llr_fragment_fate llr_datagram_follow(struct llr_datagram *datagram, __u32 id,
                                                      __u16 offset, __u32 epoch)
{
    if (datagram->tag != llr_tag(id) || llr_age(datagram->epoch, epoch, 16) >= LLR_DATAGRAM_LIFE ||
        datagram->offset == offset || (datagram->has_first && !offset) ||
        datagram->fragments >= LLR_MOST_FRAGMENTS)
        *datagram = (struct llr_datagram){.tag = llr_tag(id), .epoch = epoch};
    datagram->offset = offset;
    datagram->fragments++;
    datagram->has_first |= !offset;
    return datagram->fate == LLR_PASSES && datagram->fragments > LLR_FEW_FRAGMENTS ? LLR_PASSES_LONG
                                                                                   : datagram->fate;
}

/* The rank of a packet, given its own. A flood of long datagrams must not get ahead of calls. */
LLR_INLINE enum llr_rank llr_fragment_rank(enum llr_fragment_fate fate, enum llr_rank own)
{
    if (fate == LLR_PASSES)
        return LLR_RANK_FRAGMENT;
    return fate == LLR_PASSES_LONG ? llr_max(own, LLR_RANK_NEW) : own;
}
