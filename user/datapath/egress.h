/*
 * A worker's way out of one port: a TX ring, and the ring on which its frames come back.
 *
 * The TX ring is first in, first out, so the lower lanes get only a short stretch of it
 * (byte_limit.h) and otherwise wait in a backlog. The driver is not trusted: if it stops
 * completing, or completes what it was not given, the egress stalls and the kernel sends instead.
 */
#pragma once

#include <xdp/xsk.h>

#include "datapath/byte_limit.h"
#include "datapath/frames.h"
#include "datapath/stats.h"

/* Longer than a link can be paused at 100 Mbit/s (336 ms), and soon enough to report in a second.
 */
#define EGRESS_STALL_NS (500 * NS_PER_MS)
/* egress_watch() is due this often. A longer gap was the worker's fault, not the device's. */
#define EGRESS_WATCH_NS (50 * NS_PER_MS)

struct shaper;

/* Frames that wait for the TX ring, as a list for each lane. */
struct backlog {
    uint32_t lanes; /* a bit for each that has frames */
    unsigned turn;  /* the lane that was last served */
    uint32_t first[LLR_MAX_CLASSES], last[LLR_MAX_CLASSES];
};

struct egress {
    /* Both have room for all that the lanes together may hold, so neither is ever full. */
    struct xsk_ring_prod tx;
    struct xsk_ring_cons completion;
    uint32_t held[LLR_MAX_CLASSES]; /* frames that each lane is sending here */
    uint32_t submitted;             /* the TX ring as far as the kernel has been told */
    uint32_t most_in_flight;        /* frames; the lower lanes may have half of them */
    struct byte_limit limit;
    uint16_t port;
    uint8_t top_lane;
    bool active;   /* it holds frames, and is on the worker's list */
    bool kick_due; /* the kernel left packets in the TX ring */
    bool copies;   /* each send needs a kick, and frames may complete in any order */
    bool stalled;  /* it takes no packets until its frames are back */
    bool broken;   /* it had a stale completion, so they never will be */
    int fd;
    struct shaper *shaper;
    struct egress *next_active;

    /*
     * Has the kernel send. Returns 0 once the ring is empty, -EBUSY if the device dropped a packet,
     * whose frame is then the last in the completion ring, or another error if packets are left.
     */
    int (*kick)(struct egress *egress, const struct frames *frames);

    struct backlog backlog;
    uint64_t watched_at;
    uint64_t stuck_ns; /* since the last completion, while frames were in flight */
};

/* The caller then connects the rings, and sets `kick`. */
void egress_init(struct egress *egress, uint16_t port, unsigned lanes);

/* The size of both rings. */
uint32_t egress_ring_size(unsigned lanes);

/* The kick of an AF_XDP socket. */
int egress_kick_xsk(struct egress *egress, const struct frames *frames);

/* The kick of a packet socket, for a worker that has no queue of the port to itself. */
int egress_kick_packet_socket(struct egress *egress, const struct frames *frames);

/* The slow parts of egress_send() and egress_flush(). */
void egress_defer(struct egress *egress, struct frames *frames, struct xdp_desc packet);
void egress_kick(struct egress *egress, struct frames *frames, struct worker_stats *stats,
                 uint32_t fresh);

/* Frees the frames that were sent, counts them, and refills the TX ring from the backlog. */
void egress_reclaim(struct egress *egress, struct frames *frames, struct worker_stats *stats);

/* Due while it holds frames: adapts the limit, repeats a lost wake-up, and notices a stall. */
void egress_watch(struct egress *egress, struct frames *frames, struct worker_stats *stats,
                  uint64_t now);

/* Frees every frame that it still holds, before its socket is closed. */
void egress_abandon(struct egress *egress, struct frames *frames, struct worker_stats *stats);

/* A lane may hold no more here than it has left, so a slow egress cannot block the others. */
static inline bool egress_has_room(const struct egress *egress, const struct frames *frames,
                                   unsigned lane)
{
    return egress->held[lane] < frames->spare[lane];
}

static inline void egress_hold(struct egress *egress, struct frames *frames, struct xdp_desc packet,
                               unsigned lane, unsigned class)
{
    frames->tags[frame_number(frames, packet.addr)] =
        (struct frame_tag){egress->port, packet.len, lane, class, FRAME_QUEUED};
    counter_add(&frames->spare[lane], -1);
    egress->held[lane]++;
}

static inline bool egress_holds_frames(const struct egress *egress)
{
    uint32_t any = 0;

    for (unsigned lane = 0; lane < LLR_MAX_CLASSES; lane++)
        any |= egress->held[lane];
    return any;
}

static inline uint32_t egress_in_flight(const struct egress *egress)
{
    return egress->tx.cached_prod - egress->completion.cached_cons;
}

static inline bool egress_admits(const struct egress *egress, unsigned lane)
{
    if (lane == egress->top_lane)
        return egress_in_flight(egress) < egress->most_in_flight;
    return !byte_limit_is_reached(&egress->limit) &&
           egress_in_flight(egress) < egress->most_in_flight / 2;
}

static inline void egress_push(struct egress *egress, struct frames *frames, struct xdp_desc packet,
                               unsigned lane)
{
    frames->tags[frame_number(frames, packet.addr)].state = FRAME_IN_FLIGHT;
    if (lane != egress->top_lane)
        egress->limit.in_flight += packet.len + WIRE_OVERHEAD;
    *xsk_ring_prod__tx_desc(&egress->tx, egress->tx.cached_prod++) = packet;
}

/* Takes a held frame. It cannot overtake its lane's backlog, which gets any room first. */
static ALWAYS_INLINE void egress_send(struct egress *egress, struct frames *frames,
                                      struct xdp_desc packet, unsigned lane)
{
    if (likely(egress_admits(egress, lane)))
        egress_push(egress, frames, packet, lane);
    else
        egress_defer(egress, frames, packet);
}

/* Sends what was pushed. In copy mode all the kernel's work for those packets happens in here. */
static ALWAYS_INLINE void egress_flush(struct egress *egress, struct frames *frames,
                                       struct worker_stats *stats)
{
    do {
        uint32_t fresh = egress->tx.cached_prod - egress->submitted;

        if (fresh || egress->kick_due) {
            egress->submitted = egress->tx.cached_prod;
            store_release(egress->tx.producer, egress->submitted);
            if (egress->copies || egress->kick_due || xsk_ring_prod__needs_wakeup(&egress->tx))
                egress_kick(egress, frames, stats, fresh);
        }
        if (unlikely(egress->backlog.lanes))
            egress_reclaim(egress, frames, stats);
    } while (unlikely(egress->tx.cached_prod != egress->submitted));
}
