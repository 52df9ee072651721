/* A rate meter that several CPUs can share without a lock (virtual scheduling, ITU-T I.371). */
#pragma once

#include "llr/types.h"

struct llr_meter {
    __u64 due; /* when everything let through so far would have passed at exactly the rate */
};

/* The time that one packet takes at a rate in packets, or else bits, per second. */
static inline __u64 llr_meter_cost(__u64 packets_per_s, __u64 bits_per_s, __u32 length)
{
    return packets_per_s ? 1000000000ULL / packets_per_s : length * 8000000000ULL / bits_per_s;
}

/* Charges `cost` and returns true, unless traffic is already more than `burst` ahead. */
static inline bool llr_meter_take(struct llr_meter *meter, __u64 now, __u64 cost, __u64 burst)
{
#ifdef __bpf__
    __u64 due = *(volatile __u64 *)&meter->due;
#else
    __u64 due = __atomic_load_n(&meter->due, __ATOMIC_RELAXED);
#endif

    if (due > now + burst)
        return false;
    /* Idle time earns no credit. If the swap fails, another CPU has just seen to that. */
    if (due < now)
        __sync_val_compare_and_swap(&meter->due, due, now);
    __sync_fetch_and_add(&meter->due, cost);
    return true;
}

/* A class's `limit`: bursts of 5 ms and 8 packets pass, which covers a codec's jitter. */
static inline bool llr_meter_police(struct llr_meter *meter, __u64 now, __u64 packets_per_s,
                                    __u64 bits_per_s, __u32 length)
{
    __u64 cost = llr_meter_cost(packets_per_s, bits_per_s, length);

    return llr_meter_take(meter, now, cost, 5000000 + 8 * cost);
}
