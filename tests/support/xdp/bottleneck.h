/*
 * The XDP program before a stack that takes a third of what comes. The test decides when the queue
 * has room and what time it is, so the same seed always gives the same result.
 */
#pragma once

#include "support/xdp/harness.h"

#define BOTTLENECK_PPS 30000 /* that the clock takes the frames to come at */

struct bottleneck {
    struct harness harness;
    uint64_t now;
    double capacity; /* its part of the frames */
    double budget;   /* the frames that it can take just now */
};

/* A plain router at rest, whose queue is calm. */
void bottleneck_reset(struct bottleneck *bottleneck);

/* Returns whether the frame passes. Each takes its time. */
bool bottleneck_offer(struct bottleneck *bottleneck, struct frame_spec spec);

/* The frame comes by a queue that is calm, and leaves by a worker. */
void bottleneck_send(struct bottleneck *bottleneck, struct frame_spec spec);

/* Text for frame_spec, which lasts for the next fifteen calls. */
const char *address_text(const char *format, ...) __attribute__((format(printf, 1, 2)));
