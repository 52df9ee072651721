/* The daemon's part in `path: xdp`: the egresses that take XDP frames, and the neighbours used. */
#pragma once

#include "nic/xdp_features.h"
#include "socket_path/socket_path.h"

struct xdp_path {
    struct xdp_features features;
    bool untraceable; /* failures could not be counted, so no egress is used */
    bool is_named;    /* by a class; it is not only held ready for `--path auto` */
    uint64_t faults;  /* how often an egress was given up for them */
};

/* Fills llr_tx_ports with the egress ports fit for it, if `wanted`. Drains `features`. */
void xdp_path_follow(struct xdp_path *xdp, const struct socket_path *path,
                     const struct links *links, bool wanted);

/* Due a few times a second: leaves an egress whose redirects fail to the sockets, for a while. */
void xdp_path_watch(struct xdp_path *xdp, const struct program *program, const struct links *links);

/* Marks the neighbours in llr_xdp_hops as used, and empties it. */
void xdp_path_collect_hops(const struct program *program, const struct links *links);
