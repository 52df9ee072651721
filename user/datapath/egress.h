/* A worker's way out of one port: a TX ring, and the ring on which its frames come back. */
#pragma once

#include <xdp/xsk.h>

#include "base/macros.h"
#include "datapath/frames.h"
#include "datapath/stats.h"

struct shaper;

struct egress {
    /* Both have room for all that the lanes together may hold, so neither is ever full. */
    struct xsk_ring_prod tx;
    struct xsk_ring_cons completion;
    uint32_t held[LLR_MAX_CLASSES]; /* frames that each lane is sending here */
    uint32_t submitted;             /* the TX ring as far as the kernel has been told */
    uint16_t port;
    bool active;      /* it holds frames, and is on the worker's list */
    bool kick_due;    /* the kernel left packets in the TX ring */
    bool always_kick; /* copy mode or busy polling: the flag on the ring says nothing */
    int fd;
    struct shaper *shaper;
    struct egress *next_active;

    /*
     * Has the kernel send. Returns 0 once the ring is empty, -EBUSY if the device dropped a packet,
     * whose frame is then the last in the completion ring, or another error if packets are left.
     */
    int (*kick)(struct egress *egress, const struct frames *frames);
};

/* The size of both rings. */
uint32_t egress_ring_size(unsigned lanes);

/* The kick of an AF_XDP socket. */
int egress_kick_xsk(struct egress *egress, const struct frames *frames);

/* The kick of a packet socket, for a worker that has no queue of the port to itself. */
int egress_kick_packet_socket(struct egress *egress, const struct frames *frames);

/* The slow part of egress_flush(). */
void egress_kick(struct egress *egress, struct frames *frames, struct worker_stats *stats,
                 uint32_t fresh);

/* Frees the frames that were sent, and counts them. */
void egress_reclaim(struct egress *egress, struct frames *frames, struct worker_stats *stats);

/* Frees every frame that a closed egress still held. */
void egress_abandon(struct egress *egress, struct frames *frames, struct worker_stats *stats);

/* A lane may hold no more here than it has left, so a slow egress cannot block the others. */
static inline bool egress_has_room(const struct egress *egress, const struct frames *frames,
                                   unsigned lane)
{
    return egress->held[lane] < frames->spare[lane];
}

static inline void egress_hold(struct egress *egress, struct frames *frames, uint32_t number,
                               unsigned lane, unsigned class)
{
    frames->tags[number] = (struct frame_tag){egress->port, lane, class};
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

static inline void egress_push(struct egress *egress, struct xdp_desc packet)
{
    *xsk_ring_prod__tx_desc(&egress->tx, egress->tx.cached_prod++) = packet;
}

/* Sends what was pushed. In copy mode all the kernel's work for those packets happens in here. */
static ALWAYS_INLINE void egress_flush(struct egress *egress, struct frames *frames,
                                       struct worker_stats *stats)
{
    uint32_t fresh = egress->tx.cached_prod - egress->submitted;

    if (!fresh && !egress->kick_due)
        return;
    egress->submitted = egress->tx.cached_prod;
    store_release(egress->tx.producer, egress->submitted);
    if (xsk_ring_prod__needs_wakeup(&egress->tx) || egress->kick_due ||
        load_relaxed(&egress->always_kick))
        egress_kick(egress, frames, stats, fresh);
}
