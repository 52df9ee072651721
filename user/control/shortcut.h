/* The daemon's part in `path: xdp`: the egresses that take XDP frames, and the neighbours used. */
#pragma once

#include "control/plane.h"
#include "nic/xdp_features.h"

/* Fills llr_tx_ports with the outlets fit for it, if `wanted`. Drains `features`. */
void shortcut_follow(struct xdp_features *features, const struct plane *plane,
                     const struct links *links, bool wanted);

/* Marks the neighbours in llr_xdp_hops as used, and empties it. */
void shortcut_collect_hops(const struct program *program, const struct links *links);
