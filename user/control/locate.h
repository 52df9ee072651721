/* Finds the daemon's control socket, and makes sure that it is the daemon's. */
#pragma once

#include <sys/socket.h>

/* The daemon answers nobody while it loads routes, which takes seconds for the largest tables. */
#define LOCATE_TIMEOUT_S 15

/*
 * Returns a socket that is connected to root, or to the holder of the claim. -ECONNREFUSED: no
 * daemon runs. -EAGAIN: it takes no connection.
 */
int locate_daemon(void);

struct ucred socket_peer(int fd);
