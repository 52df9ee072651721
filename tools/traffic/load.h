/* What the generator is asked to offer, and its command line. */
#pragma once

#include <stdint.h>

#include "base/error.h"
#include "probe.h"

#define LOAD_MAX_SIZES 16

struct load_address {
    int family; /* 0 until it is given */
    uint8_t bytes[16];
};

struct load_mac {
    bool is_given;
    uint8_t bytes[ETH_ALEN];
};

struct load_sizes {
    unsigned count;
    unsigned bytes[LOAD_MAX_SIZES]; /* with the frame check sequence */
};

/* Strings point into argv. */
struct load {
    const char *interface;
    struct load_mac source_mac, destination_mac;
    struct load_address source, destination;
    double rate, seconds, rt_share;
    struct load_sizes sizes;
    uint64_t count, flows, port, ttl, burst, batch, seed, tag;
    uint64_t pulse_ms, period_ms;
    uint64_t shapes, shape_ms;
    uint64_t dscp[PROBE_CLASSES], queue[PROBE_CLASSES];
    bool is_constant, has_ip_options, is_fragment;
    uint64_t copies;
    bool amplifies_rt;
    const char *amplifier_send, *amplifier_receive;
};

/* Returns 1 after printing the help. */
int load_parse(struct load *load, char **argv, struct error *error);
