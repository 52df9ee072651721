/* Gives a port the XDP program, in the best mode that its driver offers. */
#pragma once

#include "port/port.h"

/* -EPROTONOSUPPORT: the driver refuses the mode that --xdp-mode asks for. */
int port_attach(struct port *port, const struct port_context *context, struct error *error);
