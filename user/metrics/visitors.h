/*
 * The open HTTP connections. When all places are taken one connection is shut down, so that
 * clients which hang on lock nobody out. For one thread; start from zeros.
 */
#pragma once

#include <netinet/in.h>
#include <stdint.h>

#define MAX_VISITORS 64 /* far more than the scrapers of one router */

struct visitors {
    struct visitor {
        uint64_t number; /* in order of arrival; 0: a free place */
        int fd;
        struct in6_addr peer;
    } places[MAX_VISITORS];
    uint64_t arrivals;
};

/* The descriptor stays the caller's, who removes it before closing it. */
void visitors_add(struct visitors *visitors, int fd, const struct sockaddr *peer);
void visitors_remove(struct visitors *visitors, int fd);
