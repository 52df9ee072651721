/* A ring of captured packets, from one worker to the `capture` command, in memory that they share.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/atomic.h"
#include "llr/capture.h"
#include "llr/xdp.h"

/* A record is never split: one that begins near the end runs on into this. */
#define RECORD_RING_OVERHANG (sizeof(struct llr_record) + LLR_ZERO_COPY_FRAME_SIZE)

struct record_ring {
    uint64_t written __attribute__((aligned(LLR_CACHE_LINE))); /* bytes, ever */
    uint64_t read __attribute__((aligned(LLR_CACHE_LINE)));
    uint8_t bytes[] __attribute__((aligned(LLR_CACHE_LINE)));
};

/* The rings of all workers, one after another. */
struct record_rings {
    uint8_t *memory; /* NULL: no capture runs */
    uint32_t size;   /* of each one's bytes: a power of two */
    uint32_t count;
    uint32_t classes; /* a bit for each that is wanted */
};

static inline size_t record_ring_stride(const struct record_rings *rings)
{
    return sizeof(struct record_ring) + rings->size +
           (RECORD_RING_OVERHANG / LLR_CACHE_LINE + 1) * LLR_CACHE_LINE;
}

static inline struct record_ring *record_ring_at(const struct record_rings *rings, unsigned index)
{
    return (struct record_ring *)(rings->memory + index * record_ring_stride(rings));
}

static inline struct llr_record *record_at(const struct record_rings *rings,
                                           struct record_ring *ring, uint64_t position)
{
    return (struct llr_record *)(ring->bytes + (position & (rings->size - sizeof(uint64_t))));
}

static inline size_t record_span(size_t frame_size)
{
    return (sizeof(struct llr_record) + frame_size + 7) & ~(size_t)7;
}
