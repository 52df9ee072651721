/* The daemon's end of the control socket. It never waits for a client. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "control/protocol.h"

struct server;

/* Writes the answer's text, and returns the client's exit status. */
typedef int server_handler(void *context, const struct request *request, FILE *answer);

/* -EADDRINUSE if this network namespace has a daemon already. */
int server_open(server_handler *handler, void *context, struct server **opened,
                struct error *error);
void server_close(struct server *server); /* takes NULL */

/* Readable when server_serve() has work. */
int server_fd(const struct server *server);
void server_serve(struct server *server);
