/* The steps that daemon_connect() and daemon_follow() share. */
#pragma once

#include "control/daemon.h"

/* After a failure. An attempt can load a program or reset a NIC, so they are kept rare. */
#define REOPEN_GAP_NS (2 * NS_PER_S)

/* Loads all the kernel's tables anew (follow.c). */
int daemon_dump(struct daemon *daemon, struct error *error);

/* follow_ports.c */

struct port_context daemon_port_context(struct daemon *daemon);

/* The interface that has the port's name, or else the one that had it until it was renamed. */
struct link *daemon_find_link(const struct daemon *daemon, const struct port *port);

/* Tells the mirror which links are ingresses, so that it reads their settings. */
void daemon_mark_ingresses(struct daemon *daemon);

/* Returns whether any port was opened or closed. The plane is then closed. */
bool daemon_follow_ports(struct daemon *daemon);

int daemon_open_plane(struct daemon *daemon, struct error *error);

/* The kernel forwards from here on. */
void daemon_close_plane(struct daemon *daemon);
