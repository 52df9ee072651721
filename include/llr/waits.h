/*
 * Samples how long packets wait on the kernel path: from XDP until Linux's stack takes them, here,
 * on a helper or in a backlog. Each class has one packet on its way at a time, which
 * bpf/trace/llr_stack_entry.bpf.c knows again by its first bytes.
 */
#pragma once

#include "llr/types.h"

#define LLR_WAIT_GAP_NS 4000000ULL
#define LLR_WAIT_MOST_NS 100000000ULL /* after which the packet is taken for lost or merged */
#define LLR_WAITS 128                 /* twice what the daemon finds at each tick */
#define LLR_PRINT_WORDS 6             /* as far as the checksum of UDP in IPv6 */
#define LLR_SHORT_PRINT_WORDS 3       /* for a short frame: IPv4's header and the ports */

struct llr_class_waits {
    __u64 next_at; /* when to take the next sample */
    __u64 began_at;
    __u32 ifindex;
    __u32 words;
    __u64 print[LLR_PRINT_WORDS]; /* the bytes after the Ethernet header */
    __u64 count;
    __u32 waits_ns[LLR_WAITS]; /* the latest, each at its number modulo the size */
} __attribute__((aligned(LLR_CACHE_LINE)));

/* llr_waits: one entry, mapped into the daemon. */
struct llr_waits {
    __u32 is_on;
    __u32 pending; /* a bit for each class whose packet is on its way */
    struct llr_class_waits classes[LLR_MAX_CLASSES];
};

LLR_INLINE void llr_waits_add(struct llr_class_waits *waits, __u64 now)
{
    __u64 index = waits->count;

    asm("" : "+r"(index));
    waits->waits_ns[index % LLR_WAITS] = llr_min(llr_since(waits->began_at, now), LLR_WAIT_MOST_NS);
    __sync_fetch_and_add(&waits->count, 1); /* after that */
    waits->next_at = now + LLR_WAIT_GAP_NS;
}
