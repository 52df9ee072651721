#include "daemon/forwarding.h"

#include <errno.h>

#include "daemon/follow.h"
#include "daemon/tuning.h"
#include "port/arrivals.h"

#define TICK_NS (250 * NS_PER_MS) /* a quarter of the lease, so that a late one does no harm */
#define TICKS_PER_RESCAN 4        /* what changes without an event is seen within a second */

enum {
    FD_FEED,
    FD_GUARD,
    FD_FEATURES,
    FD_CAPTURE,
    FD_FLOOD,
};

void forwarding_prepare_fds(const struct forwarding *forwarding, struct pollfd fds[FORWARDING_FDS])
{
    fds[FD_FEED] = (struct pollfd){feed_fd(&forwarding->feed), POLLIN, 0};
    fds[FD_GUARD] = (struct pollfd){guard_fd(forwarding->selector.guard), POLLIN, 0};
    fds[FD_FEATURES] = (struct pollfd){xdp_features_fd(&forwarding->xdp_path.features), POLLIN, 0};
    fds[FD_FLOOD] = (struct pollfd){flood_filter_fd(&forwarding->filter), POLLIN, 0};
    fds[FD_CAPTURE] = (struct pollfd){
        forwarding->capture.rings.memory ? forwarding->capture.lease : -1, POLLIN, 0};
}

void forwarding_work(struct forwarding *forwarding, const struct pollfd fds[FORWARDING_FDS])
{
    bool tick = clock_now() >= forwarding->next_tick;
    bool rescan = fds[FD_GUARD].revents || fds[FD_FEATURES].revents ||
                  (tick && ++forwarding->ticks % TICKS_PER_RESCAN == 0);

    if (tick || fds[FD_FLOOD].revents)
        flood_filter_follow(&forwarding->filter, &forwarding->program);
    if (fds[FD_CAPTURE].revents)
        forwarding_end_capture(forwarding);
    /* Before the lease is renewed, so that no pause in between lets it lapse unnoticed. */
    if (tick)
        forwarding->next_tick = clock_now() + TICK_NS;
    if (tick || rescan || fds[FD_FEED].revents || forwarding->mirror->phase == MIRROR_STALE)
        forwarding_follow(forwarding, rescan);
    if (tick) {
        forwarding_tick(forwarding);
        forwarding_collect(forwarding);
    }
}

void forwarding_collect(struct forwarding *forwarding)
{
    flood_watch_follow(&forwarding->floods, &forwarding->program, &forwarding->ports);
    kernel_waits_collect(&forwarding->kernel_waits, &forwarding->program);
}

uint64_t forwarding_deadline(const struct forwarding *forwarding)
{
    if (forwarding->mirror->phase == MIRROR_STALE)
        return MIN(forwarding->next_tick, forwarding->next_dump);
    return forwarding->next_tick;
}

void forwarding_catch_up(struct forwarding *forwarding, bool urgent)
{
    if (urgent)
        forwarding->next_dump = 0;
    forwarding_follow(forwarding, false);
}

static int forwarding_install_rules(struct forwarding *forwarding, const struct ruleset *ruleset,
                                    struct error *error)
{
    struct error ignored;
    int result = ports_steer(&forwarding->ports, ruleset, error) < 0
                     ? -EIO
                     : classifier_install(forwarding->classifier, ruleset, error);

    if (result < 0)
        ports_steer(&forwarding->ports, forwarding->ruleset, &ignored);
    return result == -E2BIG ? -EINVAL : result;
}

int forwarding_replace_rules(struct forwarding *forwarding, struct ruleset *ruleset,
                             struct error *error)
{
    if (ruleset->class_count != forwarding->ruleset->class_count)
        return error_set(error, EINVAL,
                         "%s: the number of classes changes from %u to %u, which needs a restart",
                         forwarding->options->rules_path, forwarding->ruleset->class_count,
                         ruleset->class_count);

    int result = forwarding_install_rules(forwarding, ruleset, error);

    if (result < 0)
        return result;
    ruleset_free(forwarding->ruleset);
    forwarding->ports.context.ruleset = forwarding->ruleset = ruleset;
    forwarding_tune(forwarding, forwarding->capture.rings);
    arrivals_follow(forwarding->classifier, &forwarding->ports, &forwarding->mirror->links, true);
    forwarding_follow(forwarding, true);
    return 0;
}

int forwarding_capture(struct forwarding *forwarding, uint32_t classes, struct handover *handover,
                       struct record_rings *rings, struct error *error)
{
    forwarding_end_capture(forwarding);
    if (forwarding->capture.rings.memory)
        return error_set(error, EBUSY, "another capture is running; end it first");

    int result = session_open(&forwarding->capture, &forwarding->program,
                              MAX(forwarding->socket_path.cpu_count, 1), classes, handover, error);

    *rings = forwarding->capture.rings;
    forwarding_tune(forwarding, *rings);
    return result;
}

struct report_source forwarding_view(const struct forwarding *forwarding)
{
    return (struct report_source){
        .ready = forwarding->ready,
        .dumps = forwarding->dumps,
        .options = forwarding->options,
        .ruleset = forwarding->ruleset,
        .classifier = forwarding->classifier,
        .program = &forwarding->program,
        .mirror = forwarding->mirror,
        .ports = &forwarding->ports,
        .selector = &forwarding->selector,
        .socket_path = &forwarding->socket_path,
        .xdp_path = &forwarding->xdp_path,
        .floods = &forwarding->floods,
        .kernel_waits = &forwarding->kernel_waits,
    };
}
