/*
 * The daemon's role in its network namespace. Any user can bind an abstract socket's name, so the
 * role is claimed with a packet socket, which takes CAP_NET_RAW, goes with its process, and shows
 * its owner to everyone. Its fanout group has room for one member.
 */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* Returns a descriptor to hold on to, -EADDRINUSE if the role is taken, or another error. */
int claim_take(void);

/* Whether someone has the role, and then who. */
bool claim_find(uid_t *holder);
