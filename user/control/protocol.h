/*
 * The control socket. It is abstract, so each network namespace has its own and it goes with the
 * daemon. A client writes a command's name, a newline and any operands, and shuts its side down.
 * The answer is the exit status as one digit, a newline and the text.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/un.h>

/* If another user has taken the name, the daemon adds a dot and a random number. */
#define SOCKET_NAME "xdp-llrouter"

#define REQUEST_MAX_SIZE (256 * 1024) /* over 5,000 addresses for `route get` */

/* Beside EXIT_SUCCESS and EXIT_FAILURE. */
#define ANSWER_BAD_INPUT 2

enum request_kind {
    REQUEST_STATUS,
    REQUEST_ROUTE, /* one address a line */
    REQUEST_RELOAD,
    REQUEST_ROUTE_WHY, /* like REQUEST_ROUTE */
    REQUEST_CAPTURE,   /* a number with a bit for each class; see capture_session.h */
    REQUEST_KINDS,
};

#define HANDOVER_MAX_FDS 3

/* Descriptors that go with an answer's first byte. */
struct handover {
    int fds[HANDOVER_MAX_FDS];
    unsigned count;
};

void handover_close(struct handover *handover);

struct request {
    enum request_kind kind;
    const char *operands; /* not terminated */
    size_t size;
    bool privileged;           /* from root or the daemon's own user */
    struct handover *handover; /* what the handler adds here, the server sends and closes */
};

const char *request_name(enum request_kind kind);

/* Accepts any bytes. */
bool request_parse(const char *bytes, size_t size, struct request *request);

/* Fills in the socket's address, and returns its length. */
socklen_t protocol_address(struct sockaddr_un *address, const char *suffix);
