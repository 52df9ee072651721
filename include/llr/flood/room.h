/*
 * How much of a worker's ring or a helper's queue a flood may fill. The queue is first in, first
 * out, so everyone waits behind that part. It shrinks for as long as the queue never runs empty,
 * which costs no throughput.
 */
#pragma once

#include "llr/flood/rank.h"

#define LLR_LEAST_ROOM 32 /* one look-ahead of a worker, or four batches of a helper */
/* So long after the last drop is the whole queue open again: one tick of the coarsest clock. */
#define LLR_ROOM_NS 10000000ULL

struct llr_room {
    __u64 refused_at;
    __u32 limit;    /* 0: there is none */
    __u32 refusals; /* since it was last lowered, */
    __u32 least;    /* and the fewest packets that were waiting in that time */
    __u32 pad;
};

/* The limit that a flood begins with. The rest of the queue is for everything else. */
LLR_INLINE __u32 llr_room_most(__u32 size)
{
    return size - size / 4;
}

/* Due while there is a limit. Returns how many packets may be waiting when this one comes. */
LLR_INLINE __u32 llr_room_for(struct llr_room *room, enum llr_rank rank, __u32 waiting, __u32 size,
                              __u64 now)
{
    room->least = llr_min(room->least, waiting);
    if (!waiting)
        room->limit += room->limit / 2;
    if (now > room->refused_at + LLR_ROOM_NS || room->limit > llr_room_most(size))
        room->limit = 0;
    if (!room->limit || rank > LLR_RANK_NEW)
        return size;
    return rank == LLR_RANK_NEW ? size - size / 8 : room->limit;
}

/* Due for each packet that the queue drops. */
LLR_INLINE void llr_room_refuse(struct llr_room *room, enum llr_rank rank, __u32 size, __u64 now)
{
    if (rank == LLR_RANK_NONE)
        return;
    room->refused_at = now;
    if (room->limit && ++room->refusals < llr_max(room->limit, 4 * LLR_NAPI_BUDGET))
        return;
    if (!room->limit)
        room->limit = llr_room_most(size);
    else if (room->limit > LLR_LEAST_ROOM) /* half of what has only been standing there goes */
        room->limit = llr_max(
            llr_since(llr_since(LLR_LEAST_ROOM / 2, room->least) / 2, room->limit), LLR_LEAST_ROOM);
    room->refusals = 0;
    room->least = room->limit;
}
