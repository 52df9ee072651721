/* The receive side of a socket path: which worker has each queue, and the queue's sockets. */
#pragma once

#include "socket_path/socket_path.h"

/* Fills `path->queues`, giving the queues of all open ports to the workers in turn. */
int ingress_ports_assign_queues(struct socket_path *path, struct port *ports, unsigned port_count,
                                struct error *error);

/* How many frames one of the port's queues needs for receiving. */
uint32_t ingress_queue_frame_count(const struct socket_path *path, const struct port *port);

/*
 * Binds the port's sockets to workers that exist and are stopped. Returns -EAGAIN if the port is to
 * be tried again in copy mode. After any failure the caller closes the socket path.
 */
int ingress_port_open(struct socket_path *path, struct port *port, const struct links *links,
                      struct error *error);
