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
};

/* Due once the workers' CPUs are chosen. */
void cores_open(struct cores *cores, const struct socket_path *sockets, const struct ports *ports);

/* Due at every tick. Returns whether anything has changed. */
bool cores_watch(struct cores *cores, const struct program *program);
