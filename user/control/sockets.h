/* Opens the sockets behind a worker's rings. */
#pragma once

#include "base/error.h"
#include "config/options.h"
#include "datapath/egress.h"
#include "datapath/ingress.h"

/*
 * A receive queue's sockets, one for each lane. Each queue registers the worker's frame memory
 * anew. That lets ports differ in copy mode, and is the only way for libxdp to bind several
 * sockets to each of several queues.
 */
struct queue_sockets {
    struct xsk_umem *umem;
    struct xsk_socket *lanes[LLR_MAX_CLASSES];
    struct xsk_ring_cons unused_completion;
    bool zero_copy;
};

struct queue_request {
    const char *ifname;
    unsigned queue;
    enum zero_copy zero_copy;
    uint32_t ring_sizes[LLR_MAX_CLASSES];
    uint32_t frame_count; /* that its fill ring will be given */
    struct frames *frames;
    struct ingress *ingress;
    unsigned index;        /* among the ingress's queues */
    struct egress *egress; /* to send through the same socket, or NULL */
};

/* Connects the request's rings, which must not move afterwards. */
int queue_sockets_open(struct queue_sockets *sockets, const struct queue_request *request,
                       struct error *error);
void queue_sockets_close(struct queue_sockets *sockets);

/* What an egress sends through, if it is not a receive queue's socket. */
struct egress_socket {
    struct xsk_umem *own_umem;
    struct xsk_socket *xsk;
    struct xsk_ring_prod unused_fill;
    struct own_rings *own_rings; /* a packet socket's */
};

/*
 * Always in copy mode, since a zero-copy bind would take over the queue's receive side too.
 * `copy_umem` is a registration in copy mode to share, or NULL.
 */
int egress_socket_open_xsk(struct egress_socket *socket, struct egress *egress, const char *ifname,
                           unsigned queue, struct xsk_umem *copy_umem, const struct frames *frames,
                           unsigned lanes, struct error *error);

/* A queue takes one frame memory only, so a worker that has none sends by a packet socket. */
int egress_socket_open_packet(struct egress_socket *socket, struct egress *egress, int ifindex,
                              unsigned lanes, struct error *error);

void egress_socket_close(struct egress_socket *socket, struct egress *egress);
