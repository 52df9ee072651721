/* The socket path: hands a packet to its class's AF_XDP socket, for a worker to forward. */
#pragma once

#include "common/capture.bpf.h"
#include "llr/rules.h"

/* Keeps an eye on the ring's worker. Returns whether that has hung. `now` is the coarse clock. */
VERIFIED_ALONE int ring_watch(__u32 index, __u64 now)
{
    struct llr_state *state = state_find();
    struct llr_ring *ring = ring_find(index);

    if (!state || !ring)
        return false;
    if (now != ring->tick)
        llr_ring_tick(ring, &state->workers, now);
    if (!llr_workers_are_avoided(&state->workers, now) && llr_ring_needs_look(ring))
        llr_ring_look(ring, &state->workers, bpf_ktime_get_ns());
    return llr_ring_is_stalled(ring, now);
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

/*
 * Sets up the redirect, after which socket_path_send() has to follow. False if there is no socket,
 * as once the daemon has died.
 */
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
                                               const struct llr_iface *iface,
                                               const struct llr_state *state)
{
    __u32 lane = state->single_ring ? 0 : frame->class;

    frame->via.socket.ring = (iface->first_slot + ctx->rx_queue_index) * LLR_MAX_CLASSES + lane;
    frame->via.socket.iface_id = iface->id;
}

/* Writes the note for the worker over the frame's first bytes, and returns the verdict. */
VERIFIED_ALONE int socket_path_send(struct xdp_md *ctx, const struct frame *frame)
{
    if (!frame)
        return XDP_ABORTED;

    const struct llr_kernel *kernel = kernel_find();
    struct llr_ring *ring = ring_find(frame->via.socket.ring);
    struct llr_counters *counters = frame_count(frame);
    struct llr_note *note = xdp_bytes(ctx, 0, sizeof(*note));

    if (!kernel || !ring || !counters || !note)
        return XDP_ABORTED;
    if (llr_ring_refuses(ring, frame->rank, kernel->depth)) {
        counters->ring_full++;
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
