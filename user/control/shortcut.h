/* The daemon's part in `path: xdp`: the egresses that take XDP frames, and the neighbours used. */
#pragma once

#include "control/plane.h"
#include "nic/xdp_features.h"

struct shortcut {
    struct xdp_features features;
    bool untraceable; /* failures could not be counted, so no egress is used */
    uint64_t faults;  /* how often an egress was given up for them */
};

/* Fills llr_tx_ports with the outlets fit for it, if `wanted`. Drains `features`. */
void shortcut_follow(struct shortcut *shortcut, const struct plane *plane,
                     const struct links *links, bool wanted);

/* Due a few times a second: leaves an egress whose redirects fail to the sockets, for a while. */
void shortcut_watch(struct shortcut *shortcut, const struct program *program,
                    const struct links *links);

/* Marks the neighbours in llr_xdp_hops as used, and empties it. */
void shortcut_collect_hops(const struct program *program, const struct links *links);
