/* Preferred busy polling: the worker drives the driver's NAPI, in place of interrupts. */
#pragma once

#include "socket_path/socket_path.h"

/* Whether the options ask for it, on some ports at least; and whether they do on this one. */
bool busy_poll_is_asked_for(const struct options *options);
bool busy_poll_is_wanted(const struct socket_path *path, const struct port *port);

/* Does nothing until one of the queue's sockets knows its NAPI, nor once it has succeeded. */
void busy_poll_start(struct socket_path *path, struct ingress_queue *queue);

/*
 * A socket learns its queue's NAPI once, and a driver that restarts may make a new one. Busy
 * polling would then do nothing, so the sockets have to be opened anew. Every port's link must
 * still exist.
 */
bool busy_poll_may_be_dead(const struct socket_path *path, const struct links *links);
