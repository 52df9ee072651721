/*
 * What overload control keeps for a NIC's receive queue. llr/overload.h has the whole picture.
 * One CPU at a time polls a queue, so nothing here is locked.
 */
#pragma once

#include "llr/overload/shares.h"

/* Two of these end a flood within 20 ms. One holds enough packets to judge a slow stack by. */
#define LLR_WINDOW_NS 8000000ULL
/* How long a flood or a long run is remembered. Pulses that are rarer hardly trouble a call. */
#define LLR_MEMORY_NS 1000000000ULL

enum llr_load {
    LLR_CALM,
    LLR_TRIAL,
    LLR_FLOOD,
};

/* What has happened on a queue since `began`. */
struct llr_window {
    __u64 began;
    __u64 busy_ns;    /* in its own polls, and in the sending that followed them */
    __u64 drain_ns;   /* the part of that in which it was shedding */
    __u64 sending_ns; /* the part that followed the polls */
    __u64 others_ns;  /* in the polls of the CPU's other queues */
    __u32 offered;
    __u32 drained; /* in drain_ns, whether they were shed or not */
    __u32 bulk;
    __u32 exempted;
};

struct llr_rx_queue {
    __u32 size;    /* of the ring. 0: the queue has no poll, or the router gives no priority */
    __u32 load;    /* enum llr_load */
    __u32 cpu;     /* of the last poll */
    __u32 cost_ns; /* of a packet that passes */
    __u32 sending_cost_ns; /* the part of that which is spent after the poll */
    bool is_monitored;     /* --monitor: it stays calm, whatever comes */
    __u32 unsent;          /* the packets that this poll has passed in a flood */
    __u64 poll_began, poll_ended;
    __u64 cpu_busy_ns; /* the CPU's count, when the last poll ended */
    struct llr_window window;

    /* The run under way. */
    __u64 run_began;
    __u32 run;        /* its packets */
    __u32 suspect;    /* the same, less each bulk segment and two more, which stand for its ACKs */
    bool is_standing; /* the last poll was full */

    /* patience.h */
    bool is_busy;     /* the last window was no flood, but had over half of what the CPU can do */
    bool is_quiet;    /* it had under a quarter */
    bool began_quiet; /* it was so when the run began */
    __u32 learned;    /* the patience that long runs have taught, in packets */
    __u32 alert;      /* the patience since a flood, until a run proves harmless; or 0 */
    __u64 learned_at;
    __u64 flooded_at; /* when a flood was last seen to be one */

    /* shedding.h */
    __u64 drain_began;     /* 0: it is not draining */
    __u32 to_drain;        /* so many more packets pass only on credit; or LLR_WHOLE_RUN */
    __u32 drained;         /* so many have been treated so, since drain_began */
    __u32 without_room;    /* those of them that could have passed */
    __u32 spacing_ns;      /* between the flood's packets */
    __u32 last_spacing_ns; /* as the last window had it */
    __u32 horizon_ns;      /* after which a run is cut short */
    __u8 deep_runs;        /* a bit for each of the last eight that had the ring half full */
    struct llr_shares shares;

    /* verdict.h */
    __s64 excess; /* the packets that Linux would have waiting, from the trial's past windows */
    __s64 most_excess;
    __s64 proof; /* the excess that makes the trial a flood */
    __s64 merit;
    bool is_just_proven; /* the flood, whose first window has yet to begin */
};

/* What the queues of one CPU know of each other. */
struct llr_rx_cpu {
    __u64 busy_ns;                   /* in their polls, ever */
    __u64 standing, standing_before; /* a bit for each that stood, in this window and the last */
    __u64 window_began;
};

/* A very slow stack needs longer, to hold two full polls. So long a pause also ends its flood. */
LLR_INLINE __u64 llr_queue_window_ns(const struct llr_rx_queue *queue)
{
    return llr_min(llr_max(2ULL * LLR_NAPI_BUDGET * queue->cost_ns, LLR_WINDOW_NS),
                   4 * LLR_WINDOW_NS);
}

LLR_INLINE void llr_queue_begin_window(struct llr_rx_queue *queue, __u64 now)
{
    queue->window = (struct llr_window){.began = now};
}

LLR_INLINE void llr_cpu_begin_window(struct llr_rx_cpu *cpu, __u64 now)
{
    cpu->standing_before = cpu->standing;
    cpu->standing = 0;
    cpu->window_began = now;
}
