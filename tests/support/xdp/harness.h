/*
 * The whole XDP program under BPF_PROG_TEST_RUN, with its maps as the daemon would fill them.
 *
 * The process moves to a network namespace of its own, so that the kernel has routes to look up:
 *
 *     10.0.1.2, fd00:1::2 -- eth0 (router) eth1 -- 10.0.2.2, fd00:2::2
 *
 * No frame is ever sent. A test run only reports the verdict and returns the bytes.
 */
#pragma once

#include "classifier/classifier.h"
#include "port/program.h"
#include "support/xdp/frames.h"

#define HARNESS_IFACE_ID 5
#define HARNESS_VLAN 100 /* the only one that eth0 has */
#define HARNESS_VLAN_ID 6
#define HARNESS_FIRST_SLOT 3
#define HARNESS_RING_CAPACITY 4

struct harness {
    struct program program;
    struct classifier *classifier;
    int entry, skb_entry; /* the program, for either mode */
    bool is_in_skb_mode;
    uint32_t first_buffer; /* its length; 0: the whole frame. From Linux 6.18, and 14 or more */
    int socket;
    uint32_t ingress, egress;
    unsigned resets;
    unsigned cpu;           /* that the process keeps to */
    struct llr_iface iface; /* eth0's entry; harness_write_iface() puts it in force */
};

/* `rules` is the text of a rules file. These fail the test themselves. */
void harness_open(struct harness *harness, const char *rules);
void harness_close(struct harness *harness);

/* A plain router at rest: every class has an empty ring and a socket, and no counter has moved. */
void harness_reset(struct harness *harness);

void harness_write_iface(struct harness *harness);
void harness_map_set(struct harness *harness, const char *name, const void *key, const void *value);
void harness_map_clear(struct harness *harness, const char *name);

/* Runs the program so many times on the frame, which it may rewrite. Returns the last verdict. */
int harness_run(struct harness *harness, struct frame_bytes *frame, unsigned repeat);

static inline struct llr_ring *harness_ring(const struct harness *harness, unsigned class)
{
    return program_ring(&harness->program, HARNESS_FIRST_SLOT, class);
}

static inline struct llr_cpu *harness_cpu(const struct harness *harness)
{
    return &harness->program.cpus[harness->cpu];
}
