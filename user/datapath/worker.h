/*
 * A worker: the rings of its queues, its frames and its ways out, none shared with another.
 * It takes no lock, allocates nothing and logs nothing, and needs no kernel but for the kicks.
 */
#pragma once

#include "datapath/controller.h"
#include "datapath/delay.h"
#include "datapath/egress.h"
#include "datapath/ingress.h"
#include "datapath/punt.h"
#include "datapath/record_ring.h"
#include "datapath/scheduler.h"

/* What a reload or a capture changes. The control thread replaces it, then calls fib_settle(). */
struct tuning {
    uint32_t prb[LLR_MAX_CLASSES];
    bool widens_lowest; /* to the device budget, while no higher lane has packets */
    uint64_t max_delay_ns[LLR_MAX_CLASSES];
    struct record_rings capture;
};

struct worker_config {
    enum policy policy;
    unsigned classes;
    unsigned device_budget;
    uint64_t latency_target_ns; /* 0: fixed budgets */
    const struct fib *fib;
    const struct tuning *const *tuning;
    struct worker_stats *stats;
    unsigned number;
};

struct worker {
    struct worker_config config;
    struct frames frames;
    struct scheduler scheduler;
    struct ingress ingress;
    unsigned lane_count;
    struct egress *active; /* the egresses that hold frames */
    bool busy_poll;        /* some queue has it; set by the control thread */
    bool has_unsent;       /* packets have been served since the last round ended */
    unsigned awaited_lane; /* those below it have full batches, until it or a higher has a packet */
    uint64_t higher_served; /* by all lanes but the lowest, at the last reading */
    uint64_t fib_version;
    struct tuning tuning;
    struct controller controller;
    struct delay_control delays[LLR_MAX_CLASSES]; /* by lane */
    struct punt_limits punt_limits;
    struct egress
        *leaving; /* the control thread sets it, and the worker clears it when it is gone */
    struct egress
        *egresses[LLR_MAX_IFACES]; /* by port; the control thread may add one at any time */
};

/* The caller then connects the rings, and gives the fill rings `receiving` frames in all. */
struct worker *worker_create(const struct worker_config *config, unsigned queues,
                             uint32_t frame_size, uint32_t receiving);
void worker_destroy(struct worker *worker);

/* Puts an egress on the list of those that hold frames. */
void worker_activate_egress(struct worker *worker, struct egress *egress);

/* Forgets an egress whose socket is about to close, and takes its frames back. While the worker
 * runs, set `leaving` instead. */
void worker_remove_egress(struct worker *worker, struct egress *egress);

/* Catches up with the control thread. Due after each rcu_rest() or rcu_wake(), before a pass. */
void worker_refresh(struct worker *worker);

/* Notes that `packets` took `busy_ns`. Once a period, adapts the budgets and watches egresses. */
void worker_account(struct worker *worker, uint64_t now, uint64_t busy_ns, unsigned packets);

/* An awaited lane has a packet: shrinks the budgets before the next batch. */
void worker_notice_top(struct worker *worker, uint64_t now);

/* Gives every device a turn (turn.c). Returns the number of packets taken. */
unsigned worker_pass(struct worker *worker);

/* The same for the highest lane alone, if there are others. */
unsigned worker_pass_top(struct worker *worker);
