/*
 * Whether the workers have cores of their own. Only the load shows that, so the XDP program judges
 * it and acts at once (llr/workers.h). The daemon follows, for the log and for the workers' sake.
 */
#pragma once

#include "socket_path/socket_path.h"

struct cores {
    bool are_lacking;
    bool share_receive_work; /* that is the cause */
    struct error why;
    cpu_set_t offline; /* of the workers' CPUs, at the last tick */
};

/* Due once the workers' CPUs are chosen. */
void cores_open(struct cores *cores, const struct socket_path *sockets, const struct ports *ports);

/* Due at every tick. Linux moves a worker off a CPU that goes offline, and never moves it back. */
void cores_follow_hotplug(struct cores *cores, const struct socket_path *sockets,
                          const cpu_set_t *online);

/* Due at every tick. Returns whether anything has changed. */
bool cores_watch(struct cores *cores, const struct program *program);
