/* A port that --iface names or stands for, with all that is attached to it but its sockets. */
#pragma once

#include <string.h>

#include "mirror/links.h"
#include "nic/quirks.h"
#include "port/program.h"
#include "port/tap.h"
#include "steering/steering.h"

struct port {
    struct port_name {
        char text[IF_NAMESIZE];
    } wanted;
    int ifindex; /* 0 while closed */
    uint16_t link_id;
    unsigned number;            /* below LLR_MAX_PORTS; no other open port has it */
    int64_t nic_dropped_before; /* when it was opened */
    struct nic_info nic;
    struct attachment attachment;
    bool lacks_redirect;   /* so only the kernel path is open to it, without helpers */
    bool has_rps;          /* set by the kernel path */
    uint32_t attached_mtu; /* the MTU that the driver took the program with */
    struct tap tap;
    struct steering *steering;
    struct error hidden_offload; /* why XDP may not see a frame's tag, or its offloads; or empty */

    unsigned rx_queues, tx_queues; /* not counting any that the driver added for XDP's own use */
    bool zero_copy;
    struct error copy_reason; /* if it is not for --zero-copy off */

    /* Set by the selector. */
    bool is_kernels;          /* all its traffic takes the kernel path */
    struct error path_reason; /* for that, or for a whole family's doing so; or empty */

    /* Set by the socket path. */
    unsigned first_slot;
    unsigned link_restarts; /* the link's count when the sockets were bound */
    bool busy_poll_wanted;
    bool busy_poll;
    bool busy_poll_refused;

    struct error problem; /* why it is closed */
    uint64_t retry_at;
};

/* What ports are opened with. */
struct port_context {
    const struct options *options;
    const struct ruleset *ruleset;
    struct program *program;
    struct journal *journal;
};

static inline bool port_is_veth(const struct port *port)
{
    return strcmp(port->nic.driver, "veth") == 0;
}

/*
 * A queue that came with the program goes with it, and the kernel releases a socket's buffers only
 * later. virtio-net would then keep using them, and crash. So such a queue always copies.
 */
static inline bool port_queue_is_zero_copy(const struct port *port, unsigned queue)
{
    return port->zero_copy && queue < port->rx_queues;
}

/* Its `hidden_offload`, or one that comes and goes with the link's state; NULL if it has none. */
const char *port_hidden_offload(const struct port *port, const struct link *link);

/* Gives up zero-copy until the port is next opened. It takes effect when the socket path opens. */
void port_use_copy_mode(struct port *port, const struct error *why);

/* The same for a zero-copy that cannot be had, which is an error under --zero-copy on. */
int port_forgo_zero_copy(struct port *port, const struct options *options, const struct error *why,
                         struct error *error);
