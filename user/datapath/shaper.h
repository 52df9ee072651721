/*
 * --egress-rate: the paper's egress stage, which AF_XDP would otherwise go round with the qdisc.
 * Each worker queues by class; the workers of a port share one meter. A worker sends first and then
 * waits until the meter has caught up with that packet. So workers take turns, whereas in a race
 * for the meter one that spins would shut out one that sleeps. A worker sits its turn out while
 * another has a higher class waiting.
 */
#pragma once

#include <linux/if_xdp.h>
#include <stdint.h>

#include "base/clock.h"
#include "datapath/frames.h"
#include "llr/meter.h"

/* Lets a worker that wakes late catch up, and bounds the burst that the link sees. */
#define SHAPER_BURST_NS (500 * NS_PER_US)
/* A class may queue this long, as CoDel's usual target, but always a few packets. */
#define SHAPER_QUEUE_NS (5 * NS_PER_MS)
#define SHAPER_LEAST_PACKETS 8
/* The lowest class is sure of one byte in this many. */
#define SHAPER_LOWEST_SHARE 20

struct shaper_queue {
    struct xdp_desc packets[FRAMES_SENDING];
    uint32_t head, tail;
    uint64_t backlog_ns;
};

/* What the workers of a port share. */
struct shaped_link {
    struct llr_meter meter;
    int64_t owed; /* bytes that higher classes have sent past the waiting lowest one */
    uint32_t waiting[LLR_MAX_CLASSES];       /* workers that have packets of the class */
    uint64_t claimed_until[LLR_MAX_CLASSES]; /* by then one of them sends, unless they all hang */
};

struct shaper {
    uint64_t bits_per_s;
    struct shaped_link *link;
    uint64_t paid_at;  /* the meter's time after this worker's last packet */
    uint32_t waiting;  /* a bit for each class with packets */
    uint64_t retry_at; /* while it gives way to another worker; or 0 */
    struct shaper_queue queues[LLR_MAX_CLASSES];
};

/* `max_delay_ns` is the class's own limit, or 0. */
bool shaper_has_room(const struct shaper *shaper, unsigned class, uint64_t max_delay_ns);
void shaper_enqueue(struct shaper *shaper, unsigned class, struct xdp_desc packet);

/* Takes the next packet, if one waits and the rate allows it at `now`. */
bool shaper_dequeue(struct shaper *shaper, uint64_t now, struct xdp_desc *packet);

/* When shaper_dequeue() may next give a packet; UINT64_MAX if none waits. */
uint64_t shaper_deadline(const struct shaper *shaper);

/* Forgets all that waits. The frames are the caller's to free. */
void shaper_clear(struct shaper *shaper);
