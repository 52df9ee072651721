/*
 * The daemon's side of `capture`. It makes the rings and hands them to the client, which reads them
 * by itself: a slow or stopped client costs the daemon nothing.
 */
#pragma once

#include "control/protocol.h"
#include "datapath/record_ring.h"
#include "port/program.h"

/* The descriptors that the client gets. The answer's text is "SIZE COUNT" of the workers' rings. */
enum {
    SESSION_FD_XDP,     /* a BPF ring buffer */
    SESSION_FD_WORKERS, /* memory */
    SESSION_FD_LEASE,   /* a socket: the capture ends when either side closes it */
    SESSION_FDS,
};

struct capture_session {
    struct record_rings rings; /* for the caller to give to the workers */
    int lease;                 /* this side's, while there are rings */
};

/* Has the XDP program record from now on. After a failure the session is closed. */
int session_open(struct capture_session *session, struct program *program, unsigned workers,
                 uint32_t classes, struct handover *handover, struct error *error);

/* No worker may have the rings any more. Does nothing if it is closed. */
void session_close(struct capture_session *session, struct program *program);
