#include "daemon/forwarding.h"

#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "classifier/classifier.h"
#include "control/capture_session.h"
#include "daemon/startup_log.h"
#include "path/kernel_path.h"
#include "port/arrivals.h"
#include "socket_path/busy_poll.h"
#include "socket_path/egress_ports.h"
#include "socket_path/lifecycle.h"
#include "socket_path/tick.h"
#include "socket_path/workers.h"

#define TICK_NS (250 * NS_PER_MS) /* a quarter of the lease, so that a late one does no harm */
#define TICKS_PER_RESCAN 4        /* what changes without an event is seen within a second */

/* Events come in clusters, so dumps keep at least this far apart. */
#define DUMP_GAP_NS (20 * NS_PER_MS)

enum {
    FD_FEED,
    FD_GUARD,
    FD_FEATURES,
    FD_CAPTURE,
};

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

    struct error socket_error; /* why the socket path is closed */
    uint64_t reopen_at;
    uint64_t next_dump; /* at the earliest */
    uint64_t next_tick, ticks;
    uint64_t dumps;
    bool ready;
};

/* Returns when every worker has the present ruleset's settings, and these rings. */
static void forwarding_tune(struct forwarding *forwarding, struct record_rings capture)
{
    const struct ruleset *ruleset = forwarding->ruleset;
    struct tuning *tuning = &forwarding->tunings[forwarding->tuning == forwarding->tunings];

    *tuning = (struct tuning){.capture = capture};
    for (unsigned i = 0; i < ruleset->class_count; i++) {
        tuning->prb[i] = ruleset->classes[i].budget;
        tuning->max_delay_ns[i] = ruleset->classes[i].max_delay_ns;
    }
    store_release(&forwarding->tuning, tuning);
    fib_settle(forwarding->mirror->fib);
}

static void forwarding_end_capture(struct forwarding *forwarding)
{
    struct pollfd lease = {forwarding->capture.lease, POLLIN, 0};

    if (!forwarding->capture.rings.memory || poll(&lease, 1, 0) <= 0)
        return;
    forwarding_tune(forwarding, (struct record_rings){0});
    session_close(&forwarding->capture, &forwarding->program);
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

static int forwarding_dump(struct forwarding *forwarding, struct error *error)
{
    int result = feed_dump(&forwarding->feed, forwarding->mirror, error);

    forwarding->dumps++;
    forwarding->next_dump = clock_now() + (result < 0 ? REOPEN_GAP_NS : DUMP_GAP_NS);
    return result;
}

static void forwarding_mark_ingresses(struct forwarding *forwarding)
{
    ports_mark_links(&forwarding->ports, &forwarding->mirror->links);
    mirror_commit(forwarding->mirror);
}

/* Everything takes the kernel path from here on, until the next rescan opens them again. */
static void forwarding_close_sockets(void *context)
{
    struct forwarding *forwarding = context;

    selector_suspend(&forwarding->selector);
    /* What may be redirected where depends on the ports' modes. */
    xdp_path_follow(&forwarding->xdp_path, &forwarding->socket_path, &forwarding->mirror->links,
                    false);
    socket_path_close(&forwarding->socket_path);
    forwarding->reopen_at = 0;
}

static void forwarding_scan(struct forwarding *forwarding)
{
    selector_scan(&forwarding->selector, &forwarding->mirror->links);
    if (forwarding->mirror->links.changed)
        mirror_commit(forwarding->mirror);
}

static int forwarding_open_sockets(struct forwarding *forwarding, struct error *error)
{
    selector_spare_zero_copy(&forwarding->selector, forwarding->mirror, &forwarding->ports);
    return socket_path_open(&forwarding->socket_path, &forwarding->ports,
                            &forwarding->mirror->links, error);
}

/* Everything that depends on the links. It is cheap when nothing has changed. */
static void forwarding_rescan(struct forwarding *forwarding)
{
    struct links *links = &forwarding->mirror->links;
    struct socket_path *sockets = &forwarding->socket_path;

    if (ports_follow(&forwarding->ports, links,
                     (struct port_user){forwarding_close_sockets, forwarding}))
        forwarding_mark_ingresses(forwarding);
    arrivals_follow(forwarding->classifier, &forwarding->ports, links, false);
    if (busy_poll_may_be_dead(sockets, links))
        forwarding_close_sockets(forwarding);
    forwarding_scan(forwarding);
    kernel_path_tune(&forwarding->program, forwarding->options, forwarding->ruleset,
                     &forwarding->ports);

    if (!sockets->open && clock_now() >= forwarding->reopen_at) {
        forwarding_open_sockets(forwarding, &forwarding->socket_error);
        forwarding->reopen_at = clock_now() + REOPEN_GAP_NS;
    }
    if (sockets->open)
        egress_ports_follow(sockets, links);

    forwarding->xdp_path.is_named = ruleset_uses_path(forwarding->ruleset, PATH_XDP);
    xdp_path_follow(&forwarding->xdp_path, sockets, links,
                    forwarding->xdp_path.is_named ||
                        selector_may_avoid_workers(&forwarding->selector));
    selector_update(&forwarding->selector, forwarding->mirror, sockets, &forwarding->ports,
                    forwarding->socket_error.text);
    socket_path_set_dormant(sockets, !forwarding->selector.uses_sockets);
    socket_path_set_sharing(sockets, forwarding->selector.cores.are_shared);
}

/* Returns whether the mirror is fit for use again. No events are lost if not: a dump has them. */
static bool forwarding_resync(struct forwarding *forwarding)
{
    struct error error;

    selector_suspend(&forwarding->selector);
    if (clock_now() >= forwarding->next_dump && forwarding_dump(forwarding, &error) < 0)
        log_warning("%s; the kernel forwards meanwhile", error.text);
    if (forwarding->mirror->phase == MIRROR_STALE) {
        guard_drain(forwarding->selector.guard);
        xdp_path_follow(&forwarding->xdp_path, &forwarding->socket_path, &forwarding->mirror->links,
                        false);
        return false;
    }
    ports_verify_steering(&forwarding->ports);
    return true;
}

/* Applies the kernel's news. `rescan` also looks at all that changes without any. */
static void forwarding_follow(struct forwarding *forwarding, bool rescan)
{
    struct mirror *mirror = forwarding->mirror;

    feed_read(&forwarding->feed, mirror);
    if (mirror->phase == MIRROR_LIVE && clock_now() >= mirror->expiry.read_at)
        feed_refresh(mirror);
    if (clock_now() >= mirror->valid_until)
        mirror_invalidate(mirror);
    if (mirror->phase == MIRROR_STALE && !forwarding_resync(forwarding))
        return;

    mirror->links.changed |= rescan;
    if (mirror_commit(mirror))
        forwarding_rescan(forwarding);
    selector_renew_lease(&forwarding->selector);

    if (!forwarding->ready)
        log_info("ready: policy %s, %u classes, %zu IPv4 and %zu IPv6 routes",
                 policy_name(forwarding->options->policy), forwarding->ruleset->class_count,
                 mirror_route_count(mirror, LLR_IPV4), mirror_route_count(mirror, LLR_IPV6));
    forwarding->ready = true;
}

static void forwarding_tick(struct forwarding *forwarding)
{
    struct mirror *mirror = forwarding->mirror;

    xdp_path_collect_hops(&forwarding->program, &mirror->links);
    /* A stale copy may not know that an entry is permanent, and a refresh undoes that. */
    if (mirror->phase == MIRROR_LIVE)
        neighbours_refresh(&mirror->neighbours, &forwarding->feed.requests);
    socket_path_tick(&forwarding->socket_path);
    selector_watch_unscheduled(&forwarding->selector);
    xdp_path_watch(&forwarding->xdp_path, &forwarding->program, &mirror->links);
    if (cores_watch(&forwarding->selector.cores, &forwarding->socket_path))
        forwarding_follow(forwarding, true);
    if (egress_ports_watch(&forwarding->socket_path, &mirror->links)) {
        forwarding_close_sockets(forwarding);
        forwarding_follow(forwarding, true);
    }
}

void forwarding_prepare_fds(const struct forwarding *forwarding, struct pollfd fds[FORWARDING_FDS])
{
    fds[FD_FEED] = (struct pollfd){feed_fd(&forwarding->feed), POLLIN, 0};
    fds[FD_GUARD] = (struct pollfd){guard_fd(forwarding->selector.guard), POLLIN, 0};
    fds[FD_FEATURES] = (struct pollfd){xdp_features_fd(&forwarding->xdp_path.features), POLLIN, 0};
    fds[FD_CAPTURE] = (struct pollfd){
        forwarding->capture.rings.memory ? forwarding->capture.lease : -1, POLLIN, 0};
}

void forwarding_work(struct forwarding *forwarding, const struct pollfd fds[FORWARDING_FDS])
{
    bool tick = clock_now() >= forwarding->next_tick;
    bool rescan = fds[FD_GUARD].revents || fds[FD_FEATURES].revents ||
                  (tick && ++forwarding->ticks % TICKS_PER_RESCAN == 0);

    if (fds[FD_CAPTURE].revents)
        forwarding_end_capture(forwarding);
    /* Before the lease is renewed, so that no pause in between lets it lapse unnoticed. */
    if (tick)
        forwarding->next_tick = clock_now() + TICK_NS;
    if (tick || rescan || fds[FD_FEED].revents || forwarding->mirror->phase == MIRROR_STALE)
        forwarding_follow(forwarding, rescan);
    if (tick)
        forwarding_tick(forwarding);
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
    };
}

static void local_changed(void *context, const struct llr_address *address, bool present)
{
    struct forwarding *forwarding = context;

    if (program_set_local(&forwarding->program, address, present) < 0 && present)
        forwarding->mirror->locals_incomplete = forwarding->mirror->links.changed = true;
}

static bool multipath_prefix_changed(void *context, const struct llr_prefix *prefix, bool present)
{
    struct forwarding *forwarding = context;

    return program_set_multipath_prefix(&forwarding->program, prefix, present) == 0;
}

static bool multipath_hop_changed(void *context, const struct llr_hop *hop, bool present)
{
    struct forwarding *forwarding = context;
    bool had_any = forwarding->program.state->multipath_hops;
    int result = program_set_multipath_hop(&forwarding->program, hop, present);

    forwarding->mirror->links.changed |=
        had_any != (forwarding->program.state->multipath_hops != 0);
    return result == 0;
}

static int egress_rates_check(const struct options *options, const struct links *links,
                              struct error *error)
{
    for (unsigned i = 0; i < options->egress_rate_count; i++) {
        const char *name = options->egress_rates[i].name;
        const struct link *link = links_find_name(links, name);
        const char *unsupported =
            link ? link_why_unsupported(link) : "is not the interface's main name";

        if (unsupported)
            return error_set(error, EINVAL, "--egress-rate: %s %s; name a plain Ethernet port",
                             name, unsupported);
    }
    return 0;
}

/* What needs no interface. */
static int forwarding_open_parts(struct forwarding *forwarding, struct error *error)
{
    const struct options *options = forwarding->options;

    forwarding->mirror =
        mirror_create(MIRROR_LIMITS, (struct local_observer){local_changed, forwarding});
    if (!forwarding->mirror)
        return error_set(error, ENOMEM, "out of memory");
    forwarding_tune(forwarding, (struct record_rings){0});
    forwarding->mirror->multipath.observer =
        (struct multipath_observer){multipath_hop_changed, multipath_prefix_changed, forwarding};
    xdp_features_open(&forwarding->xdp_path.features);

    return journal_open(&forwarding->journal, error)
        ?: selector_open(&forwarding->selector, options, &forwarding->program, error)
        ?: feed_open(&forwarding->feed, error)
        ?: program_load(&forwarding->program, options->policy == POLICY_SQ, error)
        ?: classifier_open(program_object(&forwarding->program), &forwarding->classifier, error)
        ?: classifier_install(forwarding->classifier, forwarding->ruleset, error);
}

static int forwarding_connect(struct forwarding *forwarding, struct error *error)
{
    const struct options *options = forwarding->options;
    struct socket_path *sockets = &forwarding->socket_path;
    struct links *links = &forwarding->mirror->links;

    *sockets = (struct socket_path){
        .options = options,
        .program = &forwarding->program,
        .journal = forwarding->journal,
        .config = {options->policy, forwarding->ruleset->class_count, options->device_budget,
                   options->latency_target_ns, forwarding->mirror->fib, &forwarding->tuning,
                   forwarding->stats, 0},
    };

    int result = forwarding_dump(forwarding, error);

    if (result < 0)
        return result;
    ports_init(&forwarding->ports,
               (struct port_context){options, forwarding->ruleset, &forwarding->program,
                                     forwarding->journal},
               links);
    forwarding_mark_ingresses(forwarding);
    result =
        egress_rates_check(options, links, error) ?: ports_open(&forwarding->ports, links, error);
    if (result < 0)
        return result;

    startup_log_classes(forwarding->ruleset);
    arrivals_follow(forwarding->classifier, &forwarding->ports, links, true);
    startup_log_ports(links);
    socket_path_choose_cpus(sockets, &forwarding->ports);
    kernel_path_open(&forwarding->program, options, sockets->cpus, sockets->cpu_count);
    cores_open(&forwarding->selector.cores, sockets, &forwarding->ports);
    forwarding_scan(forwarding);
    links->changed = true;
    result = forwarding_open_sockets(forwarding, error);
    if (result == 0 && sockets->worker_count < options->cpu_count)
        log_warning("only %u of the CPUs get a worker, as there are no more receive queues",
                    sockets->worker_count);
    return result;
}

int forwarding_open(const struct options *options, struct ruleset *ruleset,
                    struct feed_progress progress, struct forwarding **opened, struct error *error)
{
    struct forwarding *forwarding = aligned_alloc(LLR_CACHE_LINE, sizeof(*forwarding));

    if (!forwarding) {
        ruleset_free(ruleset);
        return error_set(error, ENOMEM, "out of memory");
    }
    memset(forwarding, 0, sizeof(*forwarding));
    forwarding->options = options;
    forwarding->ruleset = ruleset;

    int result = forwarding_open_parts(forwarding, error);

    forwarding->feed.progress = progress;
    if (result == 0)
        result = forwarding_connect(forwarding, error);
    if (result < 0)
        forwarding_close(forwarding);
    else
        *opened = forwarding;
    return result;
}

void forwarding_close(struct forwarding *forwarding)
{
    if (!forwarding)
        return;
    selector_suspend(&forwarding->selector);
    socket_path_close(&forwarding->socket_path);
    session_close(&forwarding->capture, &forwarding->program);
    ports_close(&forwarding->ports);
    journal_close(forwarding->journal);
    mirror_destroy(forwarding->mirror);
    classifier_close(forwarding->classifier);
    program_unload(&forwarding->program);
    xdp_features_close(&forwarding->xdp_path.features);
    feed_close(&forwarding->feed);
    selector_close(&forwarding->selector);
    ruleset_free(forwarding->ruleset);
    free(forwarding);
}
