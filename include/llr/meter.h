/* A rate meter that several CPUs can share without a lock (virtual scheduling, ITU-T I.371). */
#pragma once

#include "llr/types.h"

/* Bursts of 5 ms and 8 full Ethernet frames pass a `limit`, which covers a codec's jitter. */
#define LLR_POLICE_BURST_NS 5000000
#define LLR_POLICE_BURST_PACKETS 8
#define LLR_POLICE_FULL_LENGTH 1514
/* Well above what one CPU's reading of the clock can lag another's, even in a virtual machine. */
#define LLR_POLICE_STALE_NS 100000000

struct llr_meter {
    __u64 due; /* when everything let through so far would have passed at exactly the rate */
};

/* The time that one packet takes at a rate in packets, or else bits, per second. */
static inline __u64 llr_meter_cost(__u64 packets_per_s, __u64 bits_per_s, __u32 length)
{
    return packets_per_s ? 1000000000ULL / packets_per_s : length * 8000000000ULL / bits_per_s;
}

static inline __u64 llr_meter_due(const struct llr_meter *meter)
{
#ifdef __bpf__
    return *(const volatile __u64 *)&meter->due;
#else
    return __atomic_load_n(&meter->due, __ATOMIC_RELAXED);
#endif
}

/* Charges `cost`, however far ahead traffic is. */
static inline void llr_meter_charge(struct llr_meter *meter, __u64 now, __u64 cost)
{
    __u64 due = llr_meter_due(meter);

    /* Idle time earns no credit. If the swap fails, another CPU has just seen to that. */
    if (due < now)
        __sync_val_compare_and_swap(&meter->due, due, now);
    __sync_fetch_and_add(&meter->due, cost);
}

/* Charges `cost` and returns true, unless traffic is already more than `burst` ahead. */
static inline bool llr_meter_take(struct llr_meter *meter, __u64 now, __u64 cost, __u64 burst)
{
    if (llr_meter_due(meter) > now + burst)
        return false;
    llr_meter_charge(meter, now, cost);
    return true;
}

/*
 * A class's `limit`. The burst is the same for every length, or long packets would crowd in. A
 * favoured packet may take twice that burst, which the others then pay back.
 */
static inline bool llr_meter_police(struct llr_meter *meter, __u64 now, __u64 packets_per_s,
                                    __u64 bits_per_s, __u32 length, bool is_favoured)
{
    __u64 full_cost = llr_meter_cost(packets_per_s, bits_per_s, LLR_POLICE_FULL_LENGTH);
    __u64 cost = packets_per_s ? full_cost : llr_meter_cost(0, bits_per_s, length);
    __u64 burst = LLR_POLICE_BURST_NS + LLR_POLICE_BURST_PACKETS * full_cost;
    __u64 due = llr_meter_due(meter);

    /* Only a lower limit, from before a reload, can have run up such a debt. */
    if (due > now + 3 * burst + LLR_POLICE_STALE_NS)
        __sync_val_compare_and_swap(&meter->due, due, now);
    return llr_meter_take(meter, now, cost, burst << is_favoured);
}
