/* The parts behind forwarding.h and setup.h, for the files that implement them. */
#pragma once

#include "classifier/classifier.h"
#include "control/capture_session.h"
#include "floods/watch.h"
#include "mirror/feed.h"
#include "path/flood_filter.h"
#include "path/selector.h"
#include "path/waits.h"
#include "path/xdp_path.h"

struct forwarding {
    struct worker_stats stats[MAX_WORKERS];
    const struct options *options;
    struct ruleset *ruleset;
    const struct tuning *tuning; /* one of the two below; the workers are done with the other */
    struct tuning tunings[2];

    struct journal *journal;
    struct program program;
    struct classifier *classifier;
    struct feed feed;
    struct mirror *mirror;
    struct ports ports;
    struct socket_path socket_path;
    struct xdp_path xdp_path;
    struct selector selector;
    struct capture_session capture;
    struct flood_filter filter;
    struct flood_watch floods;
    struct kernel_waits kernel_waits;

    struct error socket_error; /* why the socket path is closed */
    uint64_t reopen_at;
    uint64_t next_dump; /* at the earliest */
    uint64_t next_tick, ticks;
    uint64_t dumps;
    bool ready;
};
