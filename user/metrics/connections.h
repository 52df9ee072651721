/*
 * The open HTTP connections. When all places are taken one connection is shut down, so that
 * clients which hang on lock nobody out. For one thread; start from zeros.
 */
#pragma once

#include <netinet/in.h>
#include <stdint.h>

#define MAX_CONNECTIONS 64 /* far more than the scrapers of one router */

struct connections {
    struct connection {
        uint64_t number; /* in order of arrival; 0: a free place */
        int fd;
        struct in6_addr peer;
    } places[MAX_CONNECTIONS];
    uint64_t arrivals;
};

/* The descriptor stays the caller's, who removes it before closing it. */
void connections_add(struct connections *connections, int fd, const struct sockaddr *peer);
void connections_remove(struct connections *connections, int fd);
