/* The socket path: hands a packet to its class's AF_XDP socket, for a worker to forward. */
#pragma once

#include "common/capture.bpf.h"
#include "llr/rules.h"

/* How many of the admitted packets have left the ring. */
static __always_inline __u32 ring_gone(const struct llr_ring *ring)
{
    return *(const volatile __u32 *)&ring->consumed + ring->lost;
}

/* Once per tick of the coarse clock, so that the worker's cache line is seldom read. */
static __always_inline void ring_tick(struct llr_ring *ring, __u64 now)
{
    __u32 gone = ring_gone(ring), admitted = ring->admitted;

    if (gone != ring->gone_at_tick || gone == admitted)
        ring->served_at = now;
    /*
     * A sparse class is sampled at once. In a busy one, that would single out the packet that the
     * timer interrupt has just delayed.
     */
    if (admitted - ring->admitted_at_tick < ring->sample_every)
        ring->until_sample = 0;
    ring->gone_at_tick = gone;
    ring->admitted_at_tick = admitted;
    ring->tick = now;
}

static __always_inline bool ring_is_stalled(struct llr_ring *ring, __u64 now)
{
    if (now != ring->tick)
        ring_tick(ring, now);
    return now > ring->served_at + LLR_STALL_NS;
}

static __always_inline bool ring_is_full(struct llr_ring *ring)
{
    __u32 admitted = ring->admitted;

    if (admitted - ring->gone_cached < ring->capacity)
        return false;
    ring->gone_cached = ring_gone(ring);
    return (__s32)(admitted - ring->gone_cached) >= (__s32)ring->capacity;
}

static __always_inline bool ring_wants_sample(struct llr_ring *ring)
{
    if (ring->until_sample) {
        ring->until_sample--;
        return false;
    }
    ring->until_sample = ring->sample_every - 1;
    return ring->sample_every != 0;
}

/* False if there is no socket, as once the daemon has died. */
static __always_inline bool ring_redirect(__u32 class, __u32 slot)
{
#define REDIRECT(n) \
    case n:         \
        return bpf_redirect_map(&llr_xsk_##n, slot, XDP_PASS) == XDP_REDIRECT
    switch (class) {
        REDIRECT(0);
        REDIRECT(1);
        REDIRECT(2);
        REDIRECT(3);
        REDIRECT(4);
        REDIRECT(5);
        REDIRECT(6);
        REDIRECT(7);
    }
#undef REDIRECT
    return false;
}

/*
 * Why the frame's socket cannot be used. With no reason, the redirect is set up, and
 * socket_path_send() has to follow.
 */
static __always_inline enum llr_reason socket_path_prepare(const struct xdp_md *ctx,
                                                           struct frame *frame,
                                                           const struct llr_iface *iface,
                                                           const struct llr_state *state, __u64 now)
{
    __u32 lane = state->single_ring ? 0 : frame->class;
    __u32 slot = iface->first_slot + ctx->rx_queue_index;

    frame->via.socket.ring = slot * LLR_MAX_CLASSES + lane;
    frame->via.socket.iface_id = iface->id;

    struct llr_ring *ring = ring_find(frame->via.socket.ring);

    if (!ring)
        return LLR_REASON_NOT_READY;
    if (ring_is_stalled(ring, now))
        return LLR_REASON_WORKER_HUNG;
    return ring_redirect(lane, slot) ? LLR_REASON_NONE : LLR_REASON_NOT_READY;
}

/* Writes the note for the worker over the frame's first bytes, and returns the verdict. */
VERIFIED_ALONE int socket_path_send(struct xdp_md *ctx, const struct frame *frame)
{
    if (!frame)
        return XDP_ABORTED;

    struct llr_ring *ring = ring_find(frame->via.socket.ring);
    struct llr_counters *counters = frame_count(frame, frame->length);
    struct llr_note *note = xdp_bytes(ctx, 0, sizeof(*note));

    if (!ring || !counters || !note)
        return XDP_ABORTED;
    if (ring_is_full(ring)) {
        counters->ring_full++;
        ring->refused++;
        return frame_drop(ctx, frame, LLR_PATH_SOCKET, DROP_RING_FULL);
    }

    /* In skb mode several CPUs can feed one queue. */
    __sync_fetch_and_add(&ring->admitted, 1);
    bool sampled = frame->class_flags & LLR_CLASS_MAX_DELAY || ring_wants_sample(ring);

    note->stamp = sampled ? (__u32)bpf_ktime_get_ns() | 1 : 0;
    note->bits = frame->via.socket.iface_id | frame->class << LLR_NOTE_CLASS_SHIFT |
                 (frame->offload ? LLR_NOTE_PARTIAL_CHECKSUM : 0);
    return XDP_REDIRECT;
}
