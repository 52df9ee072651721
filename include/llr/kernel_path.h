/* The kernel path's maps. bpf/kernel_path.bpf.h and bpf/llr_overload.bpf.c explain their use. */
#pragma once

#include "llr/reasons.h"
#include "llr/types.h"

#define LLR_MAX_HELPERS 64
#define LLR_MAX_DEPTH 4096 /* of a helper's queue: the largest ring of common NICs */
#define LLR_CPUMAPS 2      /* for native and skb mode; a helper's two queues are counted as one */
#define LLR_WHOLE_SHARE 1024
#define LLR_FORGET_NS 100000000ULL /* a CPU that has been idle this long starts afresh */

/* llr_kernel: one entry, mapped into the daemon. */
struct llr_kernel {
    __u32 weights[LLR_MAX_CLASSES]; /* 0 past the last class, and for all if there is no priority */
    __u32 depth;                    /* how many packets may wait for a helper */
    __u32 cpumap_ids[LLR_CPUMAPS];
    __u32 untraced; /* llr_overload.bpf.c could not be started */
    __u32 helper_count;
    __u16 helpers[LLR_MAX_HELPERS]; /* CPUs, the best first */
};

/* What a CPU shows to the others. Times are on CLOCK_MONOTONIC. */
struct llr_helper {
    __u64 taken;    /* packets that its thread has taken from its queue, ever */
    __u64 taken_at; /* the latest of them */
    __u64 last_batch;
    __u64 pad[5];
    __u64 claimed_until; /* by a CPU whose packets it serves */
    __u64 unfit_until;   /* it has receive work of its own, or proved slow */
    __u64 more_pad[6];
};

/* The packets that a CPU has given its helper, and not yet seen taken. */
struct llr_backlog {
    __u64 head, tail; /* on the scale of the helper's `taken` */
    __u32 helper;     /* its number plus one; 0: none */
    __u32 closing;    /* it is released when empty */
    __u32 queued[LLR_MAX_CLASSES];
    __u64 trial_began, trial_taken; /* since when it has been full in every window */
    __u32 overflowed;               /* in this window */
    __u32 joined_late;              /* packets, since it has been closing */
    __u8 classes[LLR_MAX_DEPTH];
};

/* llr_cpus, by CPU, mapped into the daemon. Only `shown` is touched by other CPUs. */
struct llr_cpu {
    struct llr_helper shown;

    /* The NAPI poll under way. */
    __u64 poll_began; /* 0: it has brought no packet that counts */
    __u32 polled;
    __u32 allowance; /* how many of the deferred classes' may pass in it; 0: all */
    __u32 spent[LLR_MAX_CLASSES];

    /* A run of polls that used their whole budget, so that the NIC's ring never emptied. */
    __u64 run_napi;
    __u64 run_ns;
    __u64 higher_class_at; /* when a class above the lowest last had a packet; coarse */
    __u32 run_packets;
    __u32 watched_polls; /* so many more, since the last full one, count every path's packets */
    __u32 has_worker;    /* set by the daemon */

    /* The window of observation. */
    __u32 exempted;
    __u64 window_began;
    __u64 busy_ns, long_poll_ns;
    __u32 offered[LLR_MAX_CLASSES];
    __u32 bulk, for_stack; /* of those */

    __u32 cost_ns;                 /* of a packet in the stack, when all last passed */
    __u32 deferred;                /* classes below this are not to pass at once */
    __u32 shares[LLR_MAX_CLASSES]; /* theirs, of the backlog or the allowance */
    __u64 needed_at;               /* when last as many had to be deferred */
    __u64 overloads;               /* how often it began */

    __u64 reasons[LLR_REASON_COUNT];
    struct llr_backlog backlog;
} __attribute__((aligned(LLR_CACHE_LINE)));
