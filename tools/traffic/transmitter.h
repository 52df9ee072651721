/* An AF_XDP socket that only sends, in copy mode, which every driver has. */
#pragma once

#include <stdint.h>
#include <xdp/xsk.h>

#include "base/error.h"

#define TRANSMITTER_FRAMES 1024 /* more than a veth ring and most NIC rings hold */

/* Must not move once it is open: libxdp points into it. */
struct transmitter {
    const char *interface;
    uint8_t *memory;
    struct xsk_umem *umem;
    struct xsk_socket *socket;
    struct xsk_ring_prod fill, tx;
    struct xsk_ring_cons completion;
    unsigned free_count;
    uint64_t free_frames[TRANSMITTER_FRAMES];
};

/* On failure, nothing is left to close. */
int transmitter_open(struct transmitter *transmitter, const char *interface, unsigned queue,
                     struct error *error);

/* Does nothing to one that is all zeros. */
void transmitter_close(struct transmitter *transmitter);

/*
 * Queues a frame and returns it, for the caller to fill in before the next call. It is zero except
 * where the caller wrote on an earlier use. NULL if the port returns no frame for a second.
 */
uint8_t *transmitter_add(struct transmitter *transmitter, unsigned length, struct error *error);

/* Returns when the port has taken, or dropped, every queued frame. */
int transmitter_flush(struct transmitter *transmitter, struct error *error);
