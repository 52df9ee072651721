/* The socket path: hands a packet to its class's AF_XDP socket, for a worker to forward. */
#pragma once

#include "common/capture.bpf.h"
#include "llr/rules.h"

VERIFIED_ALONE int ring_tick(struct llr_ring *ring, __u64 tick)
{
    struct llr_state *state = state_find();

    if (state && ring)
        llr_ring_tick(ring, &state->workers, tick);
    return 0;
}

VERIFIED_ALONE int ring_look(struct llr_ring *ring)
{
    struct llr_state *state = state_find();

    if (state && ring)
        llr_ring_look(ring, &state->workers, bpf_ktime_get_ns());
    return 0;
}

/* Keeps an eye on the ring's worker. */
static __always_inline void ring_watch(struct llr_ring *ring, const struct frame *frame,
                                       const struct llr_state *state)
{
    if (frame->tick != ring->tick)
        ring_tick(ring, frame->tick);
    if (!llr_workers_are_avoided(&state->workers, frame->tick) && llr_ring_needs_look(ring))
        ring_look(ring);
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
static __always_inline bool ring_redirect(__u32 index)
{
    __u32 slot = index / LLR_MAX_CLASSES;

#define REDIRECT(n) \
    case n:         \
        return bpf_redirect_map(&llr_xsk_##n, slot, XDP_PASS) == XDP_REDIRECT
    switch (index % LLR_MAX_CLASSES) {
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

/* Notes in frame->via which ring is the frame's. */
static __always_inline void socket_path_select(const struct xdp_md *ctx, struct frame *frame,
                                               const struct llr_state *state)
{
    __u32 slot = frame->arrival.iface.first_slot + ctx->rx_queue_index;

    frame->via.socket.ring = slot * LLR_MAX_CLASSES + (state->single_ring ? 0 : frame->class);
}

/*
 * False if there is no socket; otherwise socket_path_send() has to follow. A flood that meets a
 * full ring is not worth the question.
 */
static __always_inline bool socket_path_prepare(struct llr_ring *ring, struct frame *frame)
{
    const struct llr_kernel *kernel = kernel_find();

    frame->via.socket.is_refused = kernel && llr_ring_refuses(ring, frame->rank, kernel->depth);
    return (frame->via.socket.is_refused && frame->is_flood) ||
           ring_redirect(frame->via.socket.ring);
}

/* Writes the note for the worker over the frame's first bytes, and returns the verdict. */
static __always_inline int socket_path_send(struct xdp_md *ctx, const struct frame *frame)
{
    struct llr_counters *counters = frame_count(frame);

    if (frame->via.socket.is_refused && counters) {
        counters->ring_full++;
        return frame_drop(ctx, frame, LLR_PATH_SOCKET, DROP_RING_FULL);
    }

    struct llr_ring *ring = ring_find(frame->via.socket.ring);
    struct llr_note *note = xdp_bytes(ctx, 0, sizeof(*note));

    if (!ring || !note)
        return XDP_ABORTED;

    /* In skb mode several CPUs can feed one queue. */
    __sync_fetch_and_add(&ring->admitted, 1);
    bool sampled = frame->class_flags & LLR_CLASS_MAX_DELAY || ring_wants_sample(ring);

    note->stamp = sampled ? (__u32)bpf_ktime_get_ns() | 1 : 0;
    note->bits = frame->arrival.iface.id | frame->class << LLR_NOTE_CLASS_SHIFT |
                 (frame->offload ? LLR_NOTE_PARTIAL_CHECKSUM : 0);
    return XDP_REDIRECT;
}
