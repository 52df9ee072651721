/*
 * Moves bulk TCP from the socket path to the kernel path, in order. In copy mode Linux is several
 * times faster at it, because GRO lets it route up to 45 segments as one.
 */
#pragma once

#include "llr/packet.h"
#include "llr/workers.h"

#define LLR_TCP_FLOW_BITS 13  /* 256 kB. A flow whose entry is taken keeps to the socket */
#define LLR_TCP_IDLE_SHIFT 30 /* an entry is free after one or two such ticks of about a second */

/* llr_tcp_flows, by a hash that is the same in both directions. Each direction writes its own end.
 */
struct llr_tcp_flow {
    __u32 hash;
    __u16 seen_at;
    bool is_bulk;
    struct llr_tcp_end {
        __u32 next;     /* the sequence number that follows its last data */
        __u32 position; /* of its last packet, in the count of its ring */
        bool is_known;
        bool has_moved;
    } ends[2];
};

struct llr_segment {
    __u32 hash;
    __u32 sequence;
    __u16 payload;
    __u8 flags;
    __u8 direction;
};

/* Whether the worker has sent the packet at `position`. One from another ring counts as sent. */
LLR_INLINE bool llr_ring_has_sent(const struct llr_ring *ring, __u32 position)
{
    __u32 admitted = ring->admitted;

    return admitted - position >= admitted - *(const volatile __u32 *)&ring->sent - ring->lost;
}

/*
 * Returns whether the segment takes the kernel path; if not, it is about to enter `ring`.
 *
 * A flow is bulk from its first long segment that continues its data and does not end a write. Each
 * direction moves when the worker has none of its packets, or else in place of a drop.
 */
LLR_INLINE bool llr_tcp_flow_moves(struct llr_tcp_flow *flow, const struct llr_segment *segment,
                                   struct llr_ring *ring, __u64 now)
{
    struct llr_tcp_end *end = segment->direction ? &flow->ends[1] : &flow->ends[0];
    __u16 tick = now >> LLR_TCP_IDLE_SHIFT;

    if (flow->hash != segment->hash) {
        if (flow->is_bulk && (__u16)(tick - flow->seen_at) < 2)
            return false;
        *flow = (struct llr_tcp_flow){.hash = segment->hash};
    }
    if (flow->seen_at != tick)
        flow->seen_at = tick;
    if (end->has_moved)
        return true;

    flow->is_bulk |= end->is_known && segment->sequence == end->next &&
                     segment->payload >= LLR_BULK_LENGTH && !(segment->flags & LLR_TCP_PSH);
    if (flow->is_bulk && (llr_ring_has_sent(ring, end->is_known ? end->position : ring->admitted) ||
                          llr_ring_holds(ring, ring->capacity)))
        return end->has_moved = true;

    if (segment->payload || segment->flags & LLR_TCP_SYN)
        end->next = segment->sequence + segment->payload + (segment->flags & LLR_TCP_SYN ? 1 : 0);
    else if (!end->is_known)
        end->next = ~segment->sequence;
    end->position = ring->admitted + 1;
    end->is_known = true;
    return false;
}
