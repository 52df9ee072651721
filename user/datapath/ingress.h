/* A worker's receive side: for each of its queues, one fill ring and an RX ring per lane. */
#pragma once

#include <xdp/xsk.h>

#include "base/clock.h"
#include "datapath/delay.h"
#include "datapath/frames.h"
#include "tables/fib.h"

/*
 * Routes are looked up this many packets ahead, whatever the budget, so that a small budget still
 * overlaps its cache misses. That takes about a tenth of the time of one packet in copy mode.
 */
#define LOOKAHEAD 32

/* The NIC or another CPU wrote the frames, so each is fetched before that look-up reads it. */
#define FETCH_AHEAD 40

#define QUIET_NS (100 * NS_PER_MS) /* several times the gap between a call's packets */

struct rx_ring {
    struct xsk_ring_cons ring; /* cached_cons is the next packet; cached_prod the known end */
    uint32_t looked_up;        /* `routes` is valid from the next packet up to here */
    uint32_t refilled;         /* the packets before this have been replaced in the fill ring */
    int fd;
    unsigned lane;
    bool is_copied;       /* by the kernel: not zero-copy */
    struct rx_ring *next; /* in its lane, in a circle */
    const struct rx_queue *queue;
    struct llr_ring *shared; /* how full it is, for the XDP program */
    const struct route *routes[LOOKAHEAD];
    struct delay_reserve reserve; /* under `max-delay` */
};

struct rx_queue {
    struct xsk_ring_prod fill; /* with room for all its frames twice over, so it is never full */
    int fd;
    int punt_fd;      /* its port's TAP */
    int busy_poll_fd; /* a socket that makes the kernel poll the queue, or -1 */

    bool is_quiet;     /* its rings have had no packet for QUIET_NS */
    uint32_t taken;    /* from all of them, when last looked at */
    uint64_t taken_at; /* when that had last grown */
};

struct lane {
    struct rx_ring *rings; /* one for each queue */
    struct rx_ring *first; /* they take turns */
    uint64_t served;
};

struct ingress {
    struct lane lanes[LLR_MAX_CLASSES];
    struct rx_queue *queues;
    unsigned queue_count;
    unsigned lane_count;

    /* Busy polling. */
    unsigned quiet_turn; /* the quiet queue that was polled last */
    bool leaves_quiet;   /* to their interrupts */
    uint64_t rounds;     /* since the queues were last watched, */
    uint64_t watched_at; /* which was then */
};

/* The rings come zeroed, for the caller to connect to sockets or to memory. */
int ingress_init(struct ingress *ingress, unsigned queues, unsigned lanes);
void ingress_destroy(struct ingress *ingress);

/* Gives a queue `count` free frames. */
void rx_queue_fill(struct rx_queue *queue, struct frames *frames, uint32_t count);

/* Takes them back from a queue whose socket failed to bind. */
void rx_queue_unfill(struct rx_queue *queue, struct frames *frames);

/* Wakes the driver if it waits for frames. Safe beside a running worker. */
void rx_queue_wake(const struct rx_queue *queue);

/* Tells the XDP program whether other tasks want the worker's CPU. */
void ingress_note_contention(struct ingress *ingress, bool is_contended);

/*
 * Returns a frame for each packet taken, and tells the kernel and the XDP program of the room.
 * `all_are_sent` says that none of them waits for the end of a round.
 */
void ingress_refill(struct ingress *ingress, struct frames *frames, bool all_are_sent);

/*
 * Has the kernel poll the queues where busy polling is live. Each costs a system call, which is
 * more than a round of a small budget does. So the quiet ones take turns, one in a round.
 */
void ingress_busy_poll(struct ingress *ingress);

/* Finds out which queues are quiet, and whether their turns come round fast enough to be of use. */
void ingress_watch_queues(struct ingress *ingress, uint64_t now);

/* Drops the look-ups made in advance, whose routes may be about to be freed. */
void ingress_forget_routes(struct ingress *ingress);

/* Starts to fetch the routes of the first few packets that wait in the highest lane. */
void ingress_prefetch_highest(struct ingress *ingress, const struct fib *fib,
                              const uint8_t *memory);

/* Looks up the routes of up to LOOKAHEAD more of the packets known to wait. */
void rx_ring_look_ahead(struct rx_ring *rx, const struct fib *fib, uint8_t *memory);

static inline const struct xdp_desc *rx_ring_at(const struct rx_ring *rx, uint32_t index)
{
    return xsk_ring_cons__rx_desc(&rx->ring, index);
}

static inline const struct route **rx_ring_route(struct rx_ring *rx, uint32_t index)
{
    return &rx->routes[index % ARRAY_SIZE(rx->routes)];
}

/* Passes over the next packet, whose frame the caller has freed. */
static inline void rx_ring_skip(struct rx_ring *rx)
{
    if (rx->looked_up == rx->ring.cached_cons++)
        rx->looked_up++;
}

/* How many packets wait, up to `wanted`. Reads the kernel's cache line only if it must. */
static inline uint32_t rx_ring_waiting(struct rx_ring *rx, uint32_t wanted)
{
    struct xsk_ring_cons *ring = &rx->ring;

    if (ring->cached_prod - ring->cached_cons >= wanted)
        return wanted;
    __builtin_prefetch(rx_ring_at(rx, ring->cached_cons)); /* beside the next miss, not after it */
    ring->cached_prod = load_acquire(ring->producer);
    return MIN(ring->cached_prod - ring->cached_cons, wanted);
}
