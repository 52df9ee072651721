/*
 * Sending through AF_XDP on veth costs more than forwarding does. The amplifier spreads that cost:
 * one blank frame, sent into a spare veth pair, leaves the real port as a burst of distinct probes.
 *
 * The port must accept XDP frames; a veth does when its peer has an XDP program or GRO. The kernel
 * picks the queue: the sending CPU's number, modulo the number of queues.
 */
#pragma once

#include "base/error.h"
#include "probe.h"

struct amplifier;

struct amplifier_settings {
    const char *input; /* the spare pair's end on which blank frames arrive */
    const char *port;
    unsigned copies;
    double rt_share; /* each copy is RT with this probability */
    struct probe_stamper stamper;
};

int amplifier_start(struct amplifier **amplifier, const struct amplifier_settings *settings,
                    struct error *error);

/* Packets of a class that were handed to the port. */
__u64 amplifier_sent(const struct amplifier *amplifier, enum probe_class class);

/* Accepts NULL. */
void amplifier_stop(struct amplifier *amplifier);
