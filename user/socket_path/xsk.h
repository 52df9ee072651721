/*
 * One AF_XDP socket. libxdp cannot open these: it binds every socket of a UMEM by way of the first,
 * whereas the second socket of a queue has to name its sibling, and it binds before the fill ring
 * can be filled. Its ring accessors are used all the same.
 */
#pragma once

#include <xdp/xsk.h>

#include "datapath/frames.h"

enum xsk_ring {
    XSK_FILL,
    XSK_COMPLETION,
    XSK_RX,
    XSK_TX,
    XSK_RINGS,
};

/* Zeroed, it is closed. */
struct xsk {
    bool open;
    int fd;
    struct {
        void *start;
        size_t size;
    } mappings[XSK_RINGS];
};

struct xsk_request {
    int ifindex;
    unsigned queue;
    const struct frames *frames;
    bool zero_copy;
    /* A bound socket in the same mode whose UMEM to share, or NULL to register `frames`. */
    const struct xsk *umem;
    /* Powers of two, or 0. Only a queue's first socket has a fill and a completion ring. */
    uint32_t sizes[XSK_RINGS];
    /* Connected to those rings, unless NULL. */
    struct xsk_ring_prod *fill, *tx;
    struct xsk_ring_cons *completion, *rx;
};

/* Both return -errno. The caller closes the socket, also after a failure. */
int xsk_open(struct xsk *xsk, const struct xsk_request *request);
int xsk_bind(const struct xsk *xsk, const struct xsk_request *request);

void xsk_close(struct xsk *xsk);
