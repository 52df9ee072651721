/*
 * The order in which a class's packets get what the class has, and the clock of the flood filter.
 * docs/floods.md explains the filter, whose parts are the other files of this folder.
 */
#pragma once

#include "llr/types.h"

enum llr_rank {
    LLR_RANK_NONE,     /* the filter is off */
    LLR_RANK_FLOOD,    /* it has a flood's signature */
    LLR_RANK_PLAIN,    /* nothing speaks for it, or there is too much like it */
    LLR_RANK_NEW,      /* unlike the flood. From here on a packet is favoured */
    LLR_RANK_KNOWN,    /* its flow was under way, or was asked for */
    LLR_RANK_SPARSE,   /* it also sends no more than a call does */
    LLR_RANK_FRAGMENT, /* another fragment of its datagram has passed */
};

/* Time is counted in epochs of 34 ms, which is one or two packets of a call. */
#define LLR_EPOCH_SHIFT 25
#define LLR_SECOND 30 /* in epochs */
/* So long is a flood expected back, and a query's answer awaited. */
#define LLR_RECENT (2 * LLR_SECOND)

LLR_INLINE __u32 llr_epoch(__u64 now)
{
    return now >> LLR_EPOCH_SHIFT;
}

/* Of an epoch that is kept in so many bits. Another CPU may have been one ahead when it wrote. */
LLR_INLINE __u32 llr_age(__u32 then, __u32 epoch, __u32 bits)
{
    return llr_since(1, (epoch + 1 - then) & ~0U >> (32 - bits));
}

LLR_INLINE bool llr_is_recent(__u32 then, __u32 epoch)
{
    return epoch + 1 - then <= LLR_RECENT;
}

/* A table's index is a hash's high bits, and this tells the entries there apart. It is never 0. */
LLR_INLINE __u16 llr_tag(__u32 hash)
{
    return (__u16)hash ?: 1;
}

/* How many packets a class may send ahead of its turn, into a queue of this size. */
LLR_INLINE __u32 llr_rank_overdraft(enum llr_rank rank, __u32 size)
{
    return rank >= LLR_RANK_NEW ? rank * size / 8 : 0;
}
