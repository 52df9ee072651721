/* The control thread's main loop. */
#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/log.h"
#include "config/quantity.h"
#include "control/daemon.h"

#define TICK_NS (250 * NS_PER_MS) /* a quarter of the lease, so that a late one does no harm */
#define TICKS_PER_SURVEY 4        /* what changes without an event is seen within a second */
#define TARGET_WARNING_NS (60 * NS_PER_S) /* keeps a lasting overload from filling the log */

static void daemon_warn_of_target(struct daemon *daemon)
{
    char target[QUANTITY_TEXT_SIZE];

    for (unsigned i = 0; i < daemon->plane.worker_count; i++) {
        const struct worker_stats *stats = &daemon->stats[i];

        if (!load_relaxed(&stats->target_missed) || clock_now() < daemon->next_target_warning)
            continue;
        log_warning("no budget can meet --latency-target %s: worker %u takes %uns a packet, and "
                    "the highest class %.0f%% of its time; raise the target, or give that class a "
                    "limit",
                    duration_format(target, daemon->options->latency_target_ns), i,
                    load_relaxed(&stats->service_ns),
                    100.0 * load_relaxed(&stats->top_load_ppm) / PPM);
        daemon->next_target_warning = clock_now() + TARGET_WARNING_NS;
    }
}

/* Returns false when it is time to stop. */
static bool daemon_take_signal(struct daemon *daemon, int fd)
{
    struct signalfd_siginfo signal;
    struct error ignored;

    if (read(fd, &signal, sizeof(signal)) != sizeof(signal))
        return true;
    if (signal.ssi_signo != SIGHUP)
        return false;
    daemon_reload(daemon, &ignored);
    return true;
}

int daemon_run(struct daemon *daemon, struct error *error)
{
    enum {
        SIGNALS,
        FEED,
        GUARD,
        FEATURES,
        SERVER,
        SOURCES
    };
    sigset_t blocked;

    sigprocmask(SIG_BLOCK, NULL, &blocked);

    struct pollfd sources[SOURCES] = {
        [SIGNALS] = {signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK), POLLIN, 0},
        [FEED] = {feed_fd(&daemon->feed), POLLIN, 0},
        [GUARD] = {guard_fd(daemon->admission.guard), POLLIN, 0},
        [FEATURES] = {xdp_features_fd(&daemon->shortcut.features), POLLIN, 0},
        [SERVER] = {server_fd(daemon->server), POLLIN, 0},
    };
    uint64_t next_tick = 0, ticks = 0;

    if (sources[SIGNALS].fd < 0)
        return error_set(error, errno, "cannot wait for signals: %m");

    while (!sources[SIGNALS].revents || daemon_take_signal(daemon, sources[SIGNALS].fd)) {
        bool tick = clock_now() >= next_tick;
        bool stale = daemon->mirror->phase == MIRROR_STALE;
        bool survey = sources[GUARD].revents || sources[FEATURES].revents ||
                      (tick && ++ticks % TICKS_PER_SURVEY == 0);

        /* Before the lease is renewed, so that no pause in between lets it lapse unnoticed. */
        if (tick)
            next_tick = clock_now() + TICK_NS;
        if (tick || stale || survey || sources[FEED].revents)
            daemon_follow(daemon, survey);
        if (tick) {
            shortcut_collect_hops(&daemon->program, &daemon->mirror->links);
            /* A stale copy may not know that an entry is permanent, and a refresh undoes that. */
            if (daemon->mirror->phase == MIRROR_LIVE)
                neighbours_refresh(&daemon->mirror->neighbours, &daemon->feed.requests);
            plane_tend(&daemon->plane);
            daemon_watch_egresses(daemon);
            notify_alive(&daemon->notify);
            daemon_warn_of_target(daemon);
        }
        if (sources[SERVER].revents)
            server_serve(daemon->server);
        if (daemon->ready)
            notify_ready(&daemon->notify);

        uint64_t now = clock_now();
        uint64_t wake =
            daemon->mirror->phase == MIRROR_STALE ? MIN(next_tick, daemon->next_dump) : next_tick;
        struct timespec timeout = clock_timespec(wake - MIN(wake, now));

        ppoll(sources, SOURCES, &timeout, NULL);
    }
    close(sources[SIGNALS].fd);
    return 0;
}
