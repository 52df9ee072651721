/* Plays the kernel to a mirror, in rtnetlink messages. Interface n is "ethN", up, with index n. */
#pragma once

#include <linux/rtnetlink.h>

#include "mirror/mirror.h"

/* A mirror in the middle of its dump, which has been told of interfaces 1 to 4. */
struct mirror *messages_start(struct rib_limits limits);

/* Ends the dump and the replay, and commits. */
void messages_go_live(struct mirror *mirror);

void messages_link(struct mirror *mirror, int ifindex, bool up);

/* A permanent neighbour with the MAC 02:00:00:01:00:`mac`. */
void messages_neighbour(struct mirror *mirror, uint16_t type, int ifindex, const char *address,
                        uint8_t mac);

struct route_message {
    const char *prefix;
    uint8_t length;
    int ifindex;
    const char *gateway; /* may be NULL */
    uint32_t metric;
};

void messages_route(struct mirror *mirror, uint16_t type, uint16_t flags,
                    struct route_message route);
