/* Watches every port for floods, logs their beginnings and ends, and keeps the latest. */
#pragma once

#include "floods/events.h"
#include "port/ports.h"

struct flood_watch {
    struct watched_port {
        int ifindex;
        uint64_t number; /* of its latest flood, in `kept` */
        struct port_floods floods;
    } ports[LLR_MAX_PORTS];         /* by the port's `number` */
    struct flood kept[FLOODS_KEPT]; /* each at its number modulo the size */
    uint64_t count;
};

/* Due at every tick, and before a report. */
void flood_watch_follow(struct flood_watch *watch, const struct program *program,
                        const struct ports *ports);

/* NULL if the port is closed, or has yet to be watched. */
const struct port_floods *flood_watch_port(const struct flood_watch *watch,
                                           const struct port *port);
