/*
 * A worker's frame memory, which all its sockets share. Who holds a frame:
 *
 *     free ──▶ fill ring ──▶ kernel ──▶ RX ring ──▶ worker ──▶ (shaper, backlog) ──▶ TX ring
 *      ▲                                              │                                │
 *      ├───────────────── dropped or punted ──────────┘                                │
 *      └───────────────── completion ring ◀────────────────────────────────────────────┘
 *
 * No lane can use up another's frames. A queue's fill ring starts with enough to fill all its RX
 * rings, and gets one back for each taken. Beyond those, each lane has FRAMES_SENDING of its own.
 */
#pragma once

#include <stdint.h>

#include "base/atomic.h"
#include "llr/xdp.h"

/* One egress may hold half of them: enough for a NIC that reports completions in large batches. */
#define FRAMES_SENDING 1024

enum frame_state {
    FRAME_QUEUED, /* in the shaper or the backlog */
    FRAME_IN_FLIGHT,
    FRAME_WRITTEN_OFF, /* counted as dropped, but the device may still read it */
};

/* Whose a frame is from the worker's decision until its completion. */
struct frame_tag {
    uint16_t port; /* 0 at all other times */
    uint16_t length;
    uint8_t lane;
    uint8_t class;
    uint16_t state;
};

/* A frame's place in a backlog. */
struct frame_link {
    uint32_t next;
    uint32_t offset; /* of its packet */
};

struct frames {
    uint8_t *memory;
    struct frame_tag *tags;
    struct frame_link *links;
    uint32_t *free; /* a stack of frame numbers */
    uint32_t free_count;
    uint32_t count;
    unsigned shift;                  /* from an address to its frame's number */
    uint32_t spare[LLR_MAX_CLASSES]; /* how many more each lane may be sending */
};

/* `size` is a power of two. `receiving` is what the fill rings start with, together. */
int frames_init(struct frames *frames, uint32_t size, uint32_t receiving, unsigned lanes);
void frames_destroy(struct frames *frames);

static inline uint32_t frame_number(const struct frames *frames, uint64_t address)
{
    return address >> frames->shift;
}

static inline uint64_t frame_address(const struct frames *frames, uint32_t number)
{
    return (uint64_t)number << frames->shift;
}

static inline uint64_t frames_bytes(const struct frames *frames)
{
    return frame_address(frames, frames->count);
}

/* Safe beside a running worker. */
static inline uint32_t frames_sending(const struct frames *frames, unsigned lanes)
{
    uint32_t sending = 0;

    for (unsigned lane = 0; lane < lanes; lane++)
        sending += FRAMES_SENDING - load_relaxed(&frames->spare[lane]);
    return sending;
}

static inline void frames_put(struct frames *frames, uint32_t number)
{
    frames->free[frames->free_count] = number;
    counter_add(&frames->free_count, 1);
}

/* The same, by any byte of the frame. */
static inline void frames_put_at(struct frames *frames, const uint8_t *inside)
{
    frames_put(frames, frame_number(frames, inside - frames->memory));
}
