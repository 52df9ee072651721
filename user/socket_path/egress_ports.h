/* Keeps a socket path's egresses in step with the ports that routes lead to. */
#pragma once

#include "socket_path/socket_path.h"

/* Opens and closes egress ports. Packets for a port that has none go through the kernel. */
void egress_ports_follow(struct socket_path *path, const struct links *links);

/*
 * Due a few times a second: logs stalls. Returns true if a port has given up zero-copy because of
 * one, so that the socket path has to be opened anew.
 */
bool egress_ports_watch(struct socket_path *path, const struct links *links);

const struct egress_port *egress_ports_find(const struct socket_path *path, uint16_t link_id);

/* Whether some worker hands the egress port's packets to the kernel, for want of completions. */
bool egress_port_is_stalled(const struct socket_path *path, const struct egress_port *out);

/* The rest is for opening and closing, with the workers stopped. A new port has no sockets yet. */
struct egress_port *egress_port_create(struct socket_path *path, const struct link *link);

/* Completes an egress port whose port's receive sockets serve some of the workers, and installs it.
 */
int egress_port_adopt_ingress(struct socket_path *path, struct egress_port *out,
                              struct error *error);
void egress_port_close(struct socket_path *path, struct egress_port *out);
void egress_port_destroy(struct socket_path *path, struct egress_port *out);
