/* A netlink subsystem that is read again only after it has announced a change. */
#pragma once

#include <stdbool.h>

#include "base/netlink.h"

struct subsystem {
    struct netlink netlink;
    unsigned groups; /* a bit mask, as for bind() */
    int epoll;       /* borrowed; the event socket joins it */
    struct mnl_socket *events;
    bool changed; /* set here, cleared by whoever has read the new state */
};

/* Subscribes, unless that is done. -EPROTONOSUPPORT if the kernel lacks the protocol. */
int subsystem_watch(struct subsystem *subsystem);
void subsystem_drain(struct subsystem *subsystem);
void subsystem_close(struct subsystem *subsystem);
