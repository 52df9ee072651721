/* The maps of overload control and of the kernel path. */
#pragma once

#include "llr/overload/backlog.h"
#include "llr/overload/deferral.h"
#include "llr/xdp.h"

#define LLR_MAX_HELPERS 64
#define LLR_CPUMAPS 2 /* for native and skb mode; a helper's two queues are counted as one */

/* llr_kernel: one entry, mapped into the daemon. */
struct llr_kernel {
    __u32 weights[LLR_MAX_CLASSES]; /* 0 past the last class, and for all if there is no priority */
    __u32 steps[LLR_MAX_CLASSES];   /* their inverses; see shares.h */
    __u32 depth; /* how many of a flood's packets may wait for a helper or a worker */
    __u32 cpumap_ids[LLR_CPUMAPS];
    __u32 untraced;       /* llr_overload.bpf.c could not be started */
    __u32 is_preemptible; /* PREEMPT_RT: a poll can interrupt another on the same CPU */
    __u32 helper_count;
    __u16 helpers[LLR_MAX_HELPERS]; /* CPUs, the best first */

    /* The flood filter's. */
    __u64 seed; /* of its hashes; 0: it is off */
    __u64 netns_cookie;
    __u32 refused_at;   /* the epoch in which a filter last saw a drop */
    __u32 watches_sent; /* trace/llr_sent.bpf.c is attached */
    __u32 excess_at;    /* the epoch in which llr_floods last changed */

    struct llr_backlogs backlogs;
};

/*
 * Each receive queue has a slot. So has each backlog, because with RPS a program in skb mode runs
 * only after it, and the backlog is then the ring that must not overflow.
 */
#define LLR_FIRST_BACKLOG_SLOT LLR_MAX_QUEUES
#define LLR_SLOTS (LLR_MAX_QUEUES + LLR_BACKLOGS)

/* llr_rx_queues, by slot, mapped into the daemon. */
struct llr_ingress {
    struct llr_rx_queue queue;
    struct llr_deferral deferral;
    struct llr_rps rps;
    __u64 napi;          /* the kernel's address of what polls it, as entered in llr_napis */
    __u64 overloaded_at; /* when it last was */
    __u32 refused_at;    /* in a port's first slot: as in llr_kernel, for the port's queues */
} __attribute__((aligned(LLR_CACHE_LINE)));

LLR_INLINE bool llr_ingress_is_overloaded(const struct llr_ingress *ingress)
{
    return ingress->queue.load == LLR_FLOOD || ingress->deferral.is_wanted ||
           ingress->rps.has_refused;
}

/* llr_filters has one for each class on each queue, by slot, and then one for each class's limit.
 */
#define LLR_FIRST_LIMIT_FILTER (LLR_SLOTS * LLR_MAX_CLASSES)

#define LLR_NO_SLOT 0xffffffffU
#define LLR_NO_PORT 0xff

#define LLR_TICK_NS (1 << 22) /* about a tick of the kernel's coarse clock */
#define LLR_FRAME_WORDS 32

/* The queue of the last packet. */
struct llr_poll {
    __u32 ifindex; /* 0 once its poll has ended */
    __u32 rx_queue_index;
    __u32 slot;                   /* LLR_NO_SLOT if it is not watched */
    __u32 filter_slot;            /* also then */
    __u32 sampled;                /* a bit for each class whose wait ends with it */
    __u64 tick;                   /* when its poll began, rounded down to LLR_TICK_NS */
    __u64 frame[LLR_FRAME_WORDS]; /* the XDP program's struct frame */
};

/* llr_tasks, by task_struct: under PREEMPT_RT, what is otherwise kept for each CPU. */
struct llr_task {
    struct llr_poll poll;
    struct llr_skb skb;
};

/* llr_cpus, by CPU, mapped into the daemon. Only `helper` is touched by other CPUs. */
struct llr_cpu {
    struct llr_helper helper;

    struct llr_poll poll;
    __u32 last_slot;      /* of the last of our polls that has ended */
    bool has_just_polled; /* no other poll has ended since */
    bool has_worker;      /* set by the daemon */

    struct llr_rx_cpu rx;
    __u64 busy_at_window; /* rx.busy_ns, when rx.window_began */
    __u64 overloads;      /* how often one began */
    __u64 reasons[LLR_REASON_COUNT];
} __attribute__((aligned(LLR_CACHE_LINE)));
