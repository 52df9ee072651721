/*
 * Opens the sockets behind a worker's rings. The worker's frames are registered once for each mode
 * that it uses, zero-copy or copy, and all further sockets share that UMEM.
 */
#pragma once

#include "base/error.h"
#include "datapath/egress.h"
#include "datapath/ingress.h"
#include "socket_path/xsk.h"

/* Where sockets are to be bound, and with what. */
struct binding {
    const char *ifname;
    int ifindex;
    unsigned queue;
    bool zero_copy;
    struct frames *frames;
    unsigned lanes;
    const struct xsk *umem; /* one of the worker's sockets in that mode, or NULL */
};

/* A receive queue's sockets. */
struct queue_sockets {
    struct xsk lanes[LLR_MAX_CLASSES];
    /* A socket of its own: sendto() on one that busy-polls does not wake the driver's TX side. */
    struct xsk tx;
};

struct queue_request {
    struct binding binding;
    uint32_t ring_sizes[LLR_MAX_CLASSES];
    uint32_t frame_count; /* for its fill ring */
    struct ingress *ingress;
    unsigned index;        /* among the ingress's queues */
    struct egress *egress; /* to send through the same queue, or NULL */
};

/* Connects the request's rings, and fills the fill ring. Leaves nothing behind if it fails. */
int queue_sockets_open(struct queue_sockets *sockets, const struct queue_request *request,
                       struct error *error);
void queue_sockets_close(struct queue_sockets *sockets);

/* What an egress sends through, if it is not on one of the worker's receive queues. */
struct egress_socket {
    struct xsk xsk;
    struct own_rings *own_rings; /* a packet socket's */
};

/* For copy mode only, since a zero-copy bind would take over the queue's receive side too. */
int egress_socket_open_xsk(struct egress_socket *socket, struct egress *egress,
                           const struct binding *binding, struct error *error);

/* A queue takes one frame memory only, so a worker that has none sends by a packet socket. */
int egress_socket_open_packet(struct egress_socket *socket, struct egress *egress, int ifindex,
                              unsigned lanes, struct error *error);

void egress_socket_close(struct egress_socket *socket, struct egress *egress);
