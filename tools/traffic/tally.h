/* What the sink knows of one stream. Shared by its BPF program and its loader. */
#pragma once

#include "probe.h"

#define TALLY_STREAMS (PROBE_TAGS * PROBE_CLASSES)
#define TALLY_STEP_BITS 5 /* 32 buckets per doubling: none is wider than 3.2 % of its value */
#define TALLY_STEPS (1U << TALLY_STEP_BITS)
#define TALLY_MAX_NS 0xffffffffU /* 4.3 s; anything slower lands in the last bucket */
#define TALLY_BUCKETS ((32 - TALLY_STEP_BITS + 1) * TALLY_STEPS)

struct tally {
    __u64 received;
    __u64 bytes;      /* as on the wire, with the frame check sequence */
    __u64 unrouted;   /* arrived with the TTL that they left with */
    __u64 reordered;  /* arrived after a later packet of their flow */
    __u64 duplicates; /* the same as the latest packet of their flow */
    __u64 last_at;    /* the latest arrival, on CLOCK_MONOTONIC */
    __u64 sum_ns;
    __u64 buckets[TALLY_BUCKETS];
};

PROBE_INLINE __u32 tally_bucket(__u64 ns)
{
    __u32 value = ns < TALLY_MAX_NS ? ns : TALLY_MAX_NS;
    __u32 shift = 0;

    /* BPF cannot count leading zeros, so search for the shift that leaves 32 to 63. */
    for (__u32 step = 16; step; step /= 2)
        if (value >> step >= TALLY_STEPS) {
            value >>= step;
            shift += step;
        }
    return shift * TALLY_STEPS + value;
}

/* The least latency that lands in a bucket. */
PROBE_INLINE __u64 tally_bucket_floor(__u32 bucket)
{
    if (bucket < TALLY_STEPS)
        return bucket;
    return (__u64)(TALLY_STEPS + bucket % TALLY_STEPS) << (bucket / TALLY_STEPS - 1);
}
