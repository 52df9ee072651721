/*
 * The running data path: the workers, and the sockets that connect them to the ports.
 *
 * Egresses come and go while it runs. When an ingress or its queues change it is closed and opened
 * again, with the kernel forwarding in between, so no frame can be left behind.
 */
#pragma once

#include "control/port.h"
#include "control/sockets.h"
#include "datapath/thread.h"

/* Each takes a socket for every worker. The kernel sends to any more. */
#define MAX_OUTLETS 256

struct plane_queue {
    struct port *port;
    unsigned number;
    unsigned worker;
    struct ingress *ingress;
    unsigned index; /* among the ingress's queues */
    struct queue_sockets sockets;
    uint64_t admitted_before[LLR_MAX_CLASSES]; /* at the last plane_tend() */
};

/* One worker's part of an outlet. */
struct outlet_share {
    struct egress egress;
    struct egress_socket socket;
} __attribute__((aligned(LLR_CACHE_LINE)));

/* A port that the workers send to. */
struct outlet {
    struct outlet *next;
    int ifindex;
    uint16_t link_id;
    bool is_ingress;     /* it lasts as long as the plane */
    uint64_t bits_per_s; /* 0: not shaped */
    bool stall_logged;
    uint64_t stalled_since; /* while the link had a carrier; 0: it is not */
    struct llr_meter meter __attribute__((aligned(LLR_CACHE_LINE)));
    struct outlet_share shares[];
};

struct plane {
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
    struct plane_queue *queues; /* by XSKMAP slot */
    unsigned queue_count;
    struct outlet *outlets;
    uint64_t rx_failed[LLR_MAX_CLASSES]; /* since the daemon started */
};

/* Serves those of the ports that are open. Leaves nothing behind if it fails. */
int plane_open(struct plane *plane, struct port *ports, unsigned port_count,
               const struct links *links, struct error *error);

/* Sends what the rings still hold first. The XDP program must have stopped taking packets. */
void plane_close(struct plane *plane);

/* The ingress with that index, or NULL. */
struct port *plane_find_port(const struct plane *plane, int ifindex);

/* One of the worker's bound sockets in that mode, whose UMEM the next can share; or NULL. */
const struct xsk *plane_find_umem(const struct plane *plane, unsigned worker, bool zero_copy);

/* Stop and restart the workers, whose tables of egresses may be changed in between. */
void plane_pause(struct plane *plane);
int plane_resume(struct plane *plane, struct error *error);

bool plane_wants_busy_poll(const struct plane *plane, const struct port *port);

/* Due a few times a second: counts the kernel's losses, and starts busy polling where it helps. */
void plane_tend(struct plane *plane);

/*
 * A socket learns its queue's NAPI once, and a driver that restarts may make a new one. Busy
 * polling would then do nothing, so the plane has to be opened anew. Every port's link must still
 * exist.
 */
bool plane_napi_may_be_gone(const struct plane *plane, const struct links *links);

static inline unsigned plane_lanes(const struct plane *plane)
{
    return policy_lanes(plane->config.policy, plane->config.classes);
}

static inline struct rx_ring *plane_queue_ring(const struct plane_queue *queue, unsigned lane)
{
    return &queue->ingress->lanes[lane].rings[queue->index];
}

/* Entries in any of the kernel's rings. Safe beside a running worker. */
#define ring_entries(ring)                                   \
    ({                                                       \
        uint32_t consumer_ = load_acquire((ring)->consumer); \
        load_acquire((ring)->producer) - consumer_;          \
    })
