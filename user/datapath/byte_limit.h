/*
 * How much the lower classes may have in a TX ring, where the highest cannot overtake them. As with
 * Linux's byte queue limits, it is the least that keeps the device busy: what it sends between two
 * completions. The limit grows when the ring runs dry although packets were held back, and shrinks
 * while the ring never does.
 */
#pragma once

#include <stdbool.h>

#include "base/clock.h"
#include "base/macros.h"

#define WIRE_OVERHEAD                                                          \
    24 /* preamble, checksum and gap, so that bytes stand for time on the link \
        */
#define BYTE_LIMIT_LEAST (2 * (1514 + WIRE_OVERHEAD)) /* one frame on the wire, and the next */
#define BYTE_LIMIT_FIRST 8192                         /* 66 µs at 1 Gbit/s */
#define BYTE_LIMIT_PERIOD_NS (20 * NS_PER_MS)         /* many interrupts, however moderated */

struct byte_limit {
    uint32_t bytes;
    uint32_t in_flight;
    uint32_t most_before, least_after; /* in flight around this period's completions */
    uint64_t period_start;
};

static inline bool byte_limit_is_reached(const struct byte_limit *limit)
{
    return limit->in_flight >= limit->bytes;
}

/* The device has sent `bytes`. `held_back`: more packets have been waiting for that. */
static inline void byte_limit_complete(struct byte_limit *limit, uint32_t bytes, bool held_back)
{
    if (held_back && bytes == limit->in_flight && byte_limit_is_reached(limit))
        limit->bytes *= 2;
    limit->most_before = MAX(limit->most_before, limit->in_flight);
    limit->in_flight -= bytes;
    limit->least_after = MIN(limit->least_after, limit->in_flight);
}

/* What stood in the ring for a whole period was of no use to the device. Half of that goes. */
static inline void byte_limit_adapt(struct byte_limit *limit, uint64_t now)
{
    if (now - limit->period_start < BYTE_LIMIT_PERIOD_NS)
        return;
    if (limit->most_before && limit->least_after) {
        uint32_t needed = limit->most_before - limit->least_after / 2;

        limit->bytes = MAX(MIN(limit->bytes, needed), BYTE_LIMIT_LEAST);
    }
    limit->most_before = 0;
    limit->least_after = UINT32_MAX;
    limit->period_start = now;
}
