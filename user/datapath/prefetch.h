/* Asks for the frames and routes of the packets that a ring will give next. */
#pragma once

#include "datapath/ingress.h"
#include "datapath/packet.h"

#define NEAR_AHEAD 4 /* packets: enough to hide the second-level cache */

/* The headers are rewritten. In copy mode the kernel will read the next line too. */
static ALWAYS_INLINE void frame_prefetch(const uint8_t *frame, bool is_copied)
{
#ifdef __x86_64__
    /* Compilers emit it only on request, but every x86-64 runs it, the oldest as a no-op. */
    __asm__("prefetchw %0" : : "m"(*frame));
#else
    __builtin_prefetch(frame, 1);
#endif
    if (is_copied)
        __builtin_prefetch(frame + LLR_CACHE_LINE);
}

/* One prefetch a packet never fills the CPU's miss queue, as a batch of them would. */
static ALWAYS_INLINE void rx_ring_prefetch(const struct rx_ring *rx, const uint8_t *memory,
                                           uint32_t index, const struct route_table *table)
{
    /* Frames lie 2 or 4 kB apart, so the first-level cache holds very few of their headers. */
    __builtin_prefetch(memory + rx_ring_at(rx, index + NEAR_AHEAD)->addr);

    if (rx->ring.cached_prod - index > FETCH_AHEAD)
        frame_prefetch(memory + rx_ring_at(rx, index + FETCH_AHEAD)->addr, rx->is_copied);
    if (likely(table) && rx->ring.cached_prod - index > LOOKAHEAD)
        lpm_prefetch_ipv4(
            &table->lpm, frame_plain_destination(memory + rx_ring_at(rx, index + LOOKAHEAD)->addr));
}
