/* Gives a port the XDP program in the best mode that its driver offers, and takes it back. */
#pragma once

#include "port/port.h"

/* Leaves nothing behind if it fails. Linux keeps the traffic until the socket path is open. */
int port_open(struct port *port, unsigned number, const struct link *link,
              const struct port_context *context, struct error *error);
void port_close(struct port *port, struct journal *journal);
