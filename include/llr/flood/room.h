/*
 * How much of a worker's ring a flood may fill. The ring is first in, first out, so everyone waits
 * behind that part. It shrinks for as long as the ring never runs empty, which costs no throughput.
 */
#pragma once

#include "llr/flood/rank.h"

#define LLR_LEAST_ROOM 32 /* what a worker looks ahead */
/* So long after the last drop is the whole ring open again: one tick of the coarsest clock. */
#define LLR_ROOM_NS 10000000ULL

/* The drops between two steps down; and after the ring has run empty, which should stay rare. */
#define LLR_ROOM_STEP (4 * LLR_NAPI_BUDGET)
#define LLR_ROOM_HOLD (8 * LLR_ROOM_STEP)

struct llr_room {
    __u64 refused_at;
    __u32 limit;    /* 0: there is none */
    __u32 patience; /* the drops to go until it is lowered */
    __u32 least;    /* the fewest packets that have been waiting since it last was */
    __u32 pad;
};

/* The limit that a flood begins with. The rest of the ring is for everything else. */
LLR_INLINE __u32 llr_room_most(__u32 size)
{
    return size - size / 4;
}

/* Due while there is a limit. Returns how many packets may be waiting when this one comes. */
LLR_INLINE __u32 llr_room_for(struct llr_room *room, enum llr_rank rank, __u32 waiting, __u32 size,
                              __u64 now)
{
    room->least = llr_min(room->least, waiting);
    if (!waiting) {
        room->limit = llr_min(room->limit + room->limit / 2, llr_room_most(size));
        room->patience = LLR_ROOM_HOLD;
    }
    if (now > room->refused_at + LLR_ROOM_NS)
        room->limit = 0;
    if (!room->limit || rank >= LLR_RANK_SPARSE)
        return size;
    return rank >= LLR_RANK_NEW ? size - (LLR_RANK_SPARSE - rank) * (size / 16) : room->limit;
}

/* Due for each packet that the ring drops. */
LLR_INLINE void llr_room_refuse(struct llr_room *room, enum llr_rank rank, __u32 size, __u64 now)
{
    if (rank == LLR_RANK_NONE)
        return;
    room->refused_at = now;
    if (room->limit && room->patience-- > 1)
        return;
    if (!room->limit)
        room->limit = llr_room_most(size);
    else if (room->limit > LLR_LEAST_ROOM) /* half of what has only been standing there goes */
        room->limit = llr_max(
            llr_since(llr_since(LLR_LEAST_ROOM / 2, room->least) / 2, room->limit), LLR_LEAST_ROOM);
    room->patience = llr_max(room->limit, LLR_ROOM_STEP);
    room->least = room->limit;
}
