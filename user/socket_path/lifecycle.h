/*
 * Opens and closes a socket path. Egresses come and go while it runs. When an ingress or its queues
 * change it is closed and opened again, with the kernel forwarding in between, so no frame can be
 * left behind.
 */
#pragma once

#include "socket_path/socket_path.h"

/* Serves those of the ports that are open, and logs how. Leaves nothing behind if it fails. */
int socket_path_open(struct socket_path *path, struct ports *ports, const struct links *links,
                     struct error *error);

/* Sends what the rings still hold first. The XDP program must have stopped taking packets. */
void socket_path_close(struct socket_path *path);
