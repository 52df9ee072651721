/* The daemon's part in `path: xdp`: which egresses take XDP frames, and which neighbours it uses.
 */
#pragma once

#include "base/inquiry.h"
#include "control/plane.h"

struct shortcut {
    struct inquiry generic;
    uint16_t netdev_family;    /* 0 before Linux 6.3 */
    struct mnl_socket *events; /* readable when a device's XDP features change; may be NULL */
};

void shortcut_open(struct shortcut *shortcut);
void shortcut_close(struct shortcut *shortcut);

/* -1 if the kernel sends no such events. shortcut_follow() drains it. */
int shortcut_fd(const struct shortcut *shortcut);

/* Fills llr_tx_ports with the outlets that are fit for it, or with none unless `wanted`. */
void shortcut_follow(struct shortcut *shortcut, const struct plane *plane,
                     const struct links *links, bool wanted);

/* Marks the neighbours in llr_xdp_hops as used, and empties it. */
void shortcut_collect_hops(const struct program *program, const struct links *links);
