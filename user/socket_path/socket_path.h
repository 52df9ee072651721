/*
 * The socket path: the workers, and the sockets that connect them to the ports. This is its
 * state, which the other files of this folder work on. lifecycle.h opens and closes it.
 */
#pragma once

#include "datapath/shaper.h"
#include "datapath/thread.h"
#include "port/ports.h"
#include "socket_path/sockets.h"

/* Each takes a socket for every worker. The kernel sends to any more. */
#define MAX_EGRESS_PORTS 256

struct ingress_queue {
    struct port *port;
    unsigned number;
    bool zero_copy;
    unsigned worker;
    struct ingress *ingress;
    unsigned index; /* among the ingress's queues */
    struct queue_sockets sockets;
    uint64_t admitted_before[LLR_MAX_CLASSES]; /* at the last socket_path_tick() */
};

/* One worker's part of an egress port. */
struct egress_queue {
    struct egress egress;
    struct egress_socket socket;
} __attribute__((aligned(LLR_CACHE_LINE)));

/* A port that the workers send to. */
struct egress_port {
    struct egress_port *next;
    int ifindex;
    uint16_t link_id;
    bool is_ingress;     /* it lasts as long as the socket path */
    uint64_t bits_per_s; /* 0: not shaped */
    bool stall_logged;
    uint64_t stalled_since; /* while the link had a carrier; 0: it is not */
    struct shaped_link shaped __attribute__((aligned(LLR_CACHE_LINE)));
    struct egress_queue queues[];
};

/* Other tasks on a worker's CPU. */
struct contention {
    uint64_t looks, contended_looks; /* the worker's counts at the last tick */
    unsigned ticks;       /* rises with each mostly contended tick, and falls with others */
    struct error warning; /* that it waits for them, with the remedy; or empty */
};

struct socket_path {
    /* The caller's, set once. */
    const struct options *options;
    struct program *program;
    struct journal *journal;
    struct worker_config config; /* `stats` has MAX_WORKERS entries */
    unsigned cpus[MAX_WORKERS];
    unsigned cpu_count;

    bool open;
    struct worker_thread threads[MAX_WORKERS];
    unsigned worker_count;
    struct ingress_queue *queues; /* by XSKMAP slot */
    unsigned queue_count;
    struct egress_port *egress_ports;
    uint64_t rx_failed[LLR_MAX_CLASSES]; /* since the daemon started */
    uint64_t next_target_warning;
    struct contention contention[MAX_WORKERS];
};

/* The ingress with that index, or NULL. */
struct port *socket_path_find_port(const struct socket_path *path, int ifindex);

/* One of the worker's bound sockets in that mode, whose UMEM the next can share; or NULL. */
const struct xsk *socket_path_find_umem(const struct socket_path *path, unsigned worker,
                                        bool zero_copy);

/* Tells the workers whether they share their CPUs with the receive work. */
void socket_path_set_sharing(struct socket_path *path, bool shares);

/* While all traffic takes the kernel path, the workers leave their CPUs to Linux. */
void socket_path_set_dormant(struct socket_path *path, bool dormant);

static inline unsigned socket_path_lanes(const struct socket_path *path)
{
    return policy_lanes(path->config.policy, path->config.classes);
}

static inline struct rx_ring *ingress_queue_ring(const struct ingress_queue *queue, unsigned lane)
{
    return &queue->ingress->lanes[lane].rings[queue->index];
}

/* Entries in any of the kernel's rings. Safe beside a running worker. */
#define ring_entries(ring)                                   \
    ({                                                       \
        uint32_t consumer_ = load_acquire((ring)->consumer); \
        load_acquire((ring)->producer) - consumer_;          \
    })
