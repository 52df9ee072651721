/* A socket path's workers: their CPUs, their frames and their threads. */
#pragma once

#include "socket_path/socket_path.h"

/* Takes --cpus, or chooses CPUs for the open ports. Due once, before the first opening. */
void socket_path_choose_cpus(struct socket_path *path, const struct ports *ports);

/* Makes a worker for each CPU that has a queue. After a failure the caller closes the path. */
int workers_create(struct socket_path *path, struct error *error);

/* After a failure some may be running. Stopping those that are not does nothing. */
int workers_start(struct socket_path *path, struct error *error);
void workers_stop(struct socket_path *path);
