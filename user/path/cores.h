/*
 * Whether the workers have cores of their own. One that shares its CPU with the receive work loses
 * half of it, and lets the NIC's ring overflow. Only the load shows where that work really runs.
 */
#pragma once

#include "socket_path/socket_path.h"

struct cores {
    bool are_shared;
    struct error why;

    /* At the last tick. */
    uint64_t packets, on_worker_cpus, refused_there, served;
    unsigned ticks_apart; /* in a row, with the receive work elsewhere */
};

/* Due once the workers' CPUs are chosen. */
void cores_open(struct cores *cores, const struct socket_path *sockets, const struct ports *ports);

/* Due at every tick. Returns whether `are_shared` has changed. */
bool cores_watch(struct cores *cores, const struct socket_path *sockets);
