/*
 * Samples how long packets wait on the kernel path, one of each class at a time. A wait begins in
 * XDP. It ends when the helper takes the packet, or else when the poll that received it is over,
 * by which time Linux has handled it.
 */
#pragma once

#include "llr/types.h"

#define LLR_WAIT_GAP_NS 4000000ULL
#define LLR_WAIT_MOST_NS 1000000000ULL /* after which the packet is taken for lost */
#define LLR_WAITS 128                  /* twice what the daemon finds at each tick */

struct llr_class_waits {
    __u64 next_at; /* when to take the next sample */
    __u64 began_at;
    __u64 position; /* in the helper's queue */
    __u32 helper;   /* its number plus one; 0: the packet waits for none */
    __u64 count;
    __u32 waits_ns[LLR_WAITS]; /* the latest, each at its number modulo the size */
} __attribute__((aligned(LLR_CACHE_LINE)));

/* llr_waits: one entry, mapped into the daemon. */
struct llr_waits {
    __u32 is_on;
    struct llr_class_waits classes[LLR_MAX_CLASSES];
};

LLR_INLINE void llr_waits_add(struct llr_class_waits *waits, __u64 now)
{
    __u64 index = waits->count;

    asm("" : "+r"(index));
    waits->waits_ns[index % LLR_WAITS] = llr_min(llr_since(waits->began_at, now), LLR_WAIT_MOST_NS);
    waits->helper = 0;
    __sync_fetch_and_add(&waits->count, 1); /* after those */
    waits->next_at = now + LLR_WAIT_GAP_NS;
}
