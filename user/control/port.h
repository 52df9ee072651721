/* An ingress named by --iface: everything that is attached to it, apart from its sockets. */
#pragma once

#include "control/program.h"
#include "control/tap.h"
#include "mirror/links.h"
#include "nic/nic.h"
#include "nic/steering.h"

struct port {
    const char *wanted_name;
    int ifindex; /* 0 while closed */
    uint16_t link_id;
    struct nic_info nic;
    struct attachment attachment;
    uint32_t attached_mtu; /* the MTU that the driver took the program with */
    struct tap tap;
    struct steering *steering;
    bool tags_may_hide; /* the XDP program could take a tagged frame for an untagged one */

    /* Set by the plane. */
    unsigned first_slot;
    unsigned link_restarts; /* the link's count when the sockets were bound */
    bool zero_copy;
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

/* Leaves nothing behind if it fails. Traffic stays with the kernel until the plane is open. */
int port_open(struct port *port, const struct link *link, const struct port_context *context,
              struct error *error);
void port_close(struct port *port, struct journal *journal);

/* Whether senders on this port may leave checksums unfinished. */
bool port_is_virtual(const struct port *port);
