/* Keeps the ports and the paths in step with the kernel. */
#pragma once

#include "daemon/forwarding_state.h"

/* Reads all of the kernel's tables into the mirror, and sets the earliest time to do so again. */
int forwarding_dump(struct forwarding *forwarding, struct error *error);

/* Tells the mirror which links are ingresses. */
void forwarding_mark_ingresses(struct forwarding *forwarding);

/* Looks for firewalls and other hooks, and publishes what that changes in the mirror. */
void forwarding_scan(struct forwarding *forwarding);

/* Opens the socket path. A port that has only the kernel path does without zero-copy. */
int forwarding_open_sockets(struct forwarding *forwarding, struct error *error);

/* Applies the kernel's news. `rescan` also looks at all that changes without any. */
void forwarding_follow(struct forwarding *forwarding, bool rescan);

/* Due a few times a second: refreshes neighbours, and watches the paths for faults. */
void forwarding_tick(struct forwarding *forwarding);
