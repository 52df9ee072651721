/* The parts of the daemon that a status report reads. */
#pragma once

#include "classifier/classifier.h"
#include "floods/host_losses.h"
#include "floods/watch.h"
#include "path/selector.h"
#include "path/waits.h"
#include "path/xdp_path.h"

/* What only the daemon's life cycle knows. */
struct daemon_facts {
    uint64_t started;
    struct host_losses losses_before; /* when it started */
    uint64_t reloads;
    bool reload_refused; /* the latest one */
};

struct report_source {
    struct daemon_facts daemon;
    bool ready;
    uint64_t dumps;
    const struct options *options;
    const struct ruleset *ruleset;
    const struct classifier *classifier;
    const struct program *program;
    const struct mirror *mirror;
    const struct ports *ports;
    const struct selector *selector;
    const struct socket_path *socket_path;
    const struct xdp_path *xdp_path;
    const struct flood_watch *floods;
    const struct kernel_waits *kernel_waits;
};
