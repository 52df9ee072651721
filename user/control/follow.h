/* The steps of follow.c that the first start takes too. */
#pragma once

#include "control/daemon.h"

struct port_context port_context(struct daemon *daemon);
struct link *port_find_link(const struct daemon *daemon, const struct port *port);
void daemon_mark_ingresses(struct daemon *daemon);
int daemon_open_plane(struct daemon *daemon, struct error *error);
int daemon_dump(struct daemon *daemon, struct error *error);
