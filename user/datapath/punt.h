/* Handing a packet back to the kernel, through the TAP device that stands for its ingress. */
#pragma once

#include "datapath/forward.h"
#include "datapath/stats.h"
#include "llr/meter.h"

/*
 * For each class and each limited verdict, so that a flood of one kind starves no other. The rate
 * is twenty times the kernel's own for ICMP errors, and costs about a twentieth of a core.
 */
#define PUNT_RATE 20000
#define PUNT_BURST 2048

struct punt_limits {
    struct llr_meter meters[LLR_MAX_CLASSES][VERDICT_LIMITED_COUNT];
};

bool punt_is_allowed(struct punt_limits *limits, unsigned class, enum verdict verdict,
                     uint64_t now);

/*
 * Restores the frame as it arrived on `in`, writes it to `tap_fd` and counts it. The kernel's work
 * happens inside the write, so it falls under the class's budget. The frame is free afterwards.
 */
void punt_packet(struct worker_stats *stats, int tap_fd, struct packet packet,
                 const struct iface *in);
