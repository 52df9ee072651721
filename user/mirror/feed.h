/* The rtnetlink sockets that feed a mirror. */
#pragma once

#include "base/error.h"
#include "mirror/mirror.h"

/* Called often while feed_dump() gets on with its work. It must leave feed and mirror alone. */
struct feed_progress {
    void (*advanced)(void *context);
    void *context;
};

struct feed {
    struct feed_progress progress; /* optional; set it after feed_open() */
    struct mnl_socket *events;
    struct netlink requests; /* for dumps, and free for others between them */
};

int feed_open(struct feed *feed, struct error *error);
void feed_close(struct feed *feed);

static inline int feed_fd(const struct feed *feed)
{
    return mnl_socket_get_fd(feed->events);
}

/*
 * Applies waiting events, though not so many that the control thread's other work suffers.
 * Returns true if it read them all. If the kernel dropped some, the mirror becomes stale.
 */
bool feed_read(struct feed *feed, struct mirror *mirror);

/* Loads everything anew. The mirror may be stale again on return, if the kernel was busy. */
int feed_dump(struct feed *feed, struct mirror *mirror, struct error *error);

/* Reads again the routes that may have expired or been prolonged. Packets keep their paths. */
void feed_refresh(struct mirror *mirror);
