/*
 * A real worker over rings in memory. The rig plays the XDP program and a zero-copy NIC, so the
 * worker makes no system call, except to write what it punts to a socket pair.
 */
#pragma once

#include "datapath/worker.h"
#include "network.h"

#define RIG_RING_SIZE 512

struct rig_config {
    enum policy policy;
    unsigned classes;
    uint32_t prb[LLR_MAX_CLASSES];
    unsigned device_budget; /* 0: 64 */
    unsigned queues;        /* 0: 1 */
    uint64_t latency_target_ns;
};

/* The kernel's side of a ring. */
struct rig_ring {
    uint32_t producer __attribute__((aligned(LLR_CACHE_LINE)));
    uint32_t consumer __attribute__((aligned(LLR_CACHE_LINE)));
    uint32_t flags __attribute__((aligned(LLR_CACHE_LINE)));
    struct xdp_desc slots[16 * RIG_RING_SIZE];
};

struct rig_queue {
    struct rig_ring fill;
    struct rig_ring rx[LLR_MAX_CLASSES];
    struct llr_ring shared[LLR_MAX_CLASSES];
};

struct rig_port {
    struct egress egress;
    struct rig_ring tx, completion;
};

/* Packets arrive on interface 1, and can leave by any. */
struct rig {
    struct worker_stats stats;
    struct worker *worker;
    struct tuning tuning;
    const struct tuning *published_tuning;
    struct rig_queue *queues;
    struct rig_port ports[NETWORK_IFACES + 1];
    int punted_fd; /* each punted frame is a datagram here; it never blocks */
};

struct rig *rig_create(const struct network *network, const struct rig_config *config);
void rig_destroy(struct rig *rig);

/*
 * Receives a frame of `length` bytes, of which only the first `given` are copied, and puts the
 * note on it. `flags` are further note bits. Returns the frame, or NULL if the ring is full.
 */
uint8_t *rig_receive(struct rig *rig, unsigned queue, unsigned class, uint16_t flags,
                     const void *frame, uint32_t given, uint32_t length);

/* Sends and completes a port's next frame. Returns it, or NULL if there is none. */
const uint8_t *rig_transmit(struct rig *rig, unsigned port, uint32_t *length);

/* Frames in the fill rings and the free list: all of them, once everything has been sent. */
uint32_t rig_frames_at_rest(const struct rig *rig);

/* Writes a UDP packet's first 64 bytes; the addresses decide the family. Returns `frame`. */
uint8_t *rig_build_udp(uint8_t frame[64], const struct llr_address *source,
                       const struct llr_address *destination, uint16_t port, uint32_t length);
