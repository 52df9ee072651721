/* Handing a packet to a class's socket. */
#pragma once

#include "maps.bpf.h"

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
