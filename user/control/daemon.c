#include "control/daemon.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/log.h"
#include "config/quantity.h"
#include "control/client.h"
#include "control/preflight.h"

#define TICK_NS (250 * NS_PER_MS)
#define TICKS_PER_SURVEY 4
#define TARGET_WARNING_NS (60 * NS_PER_S)

static struct tuning *tuning_create(const struct ruleset *ruleset)
{
    struct tuning *tuning = calloc(1, sizeof(*tuning));

    for (unsigned i = 0; tuning && i < ruleset->class_count; i++) {
        tuning->prb[i] = ruleset->classes[i].budget;
        tuning->max_delay_ns[i] = ruleset->classes[i].max_delay_ns;
    }
    return tuning;
}

static void local_changed(void *context, const struct llr_address *address, bool present)
{
    struct daemon *daemon = context;

    if (program_set_local(&daemon->program, address, present) < 0 && present)
        daemon->mirror->locals_incomplete = daemon->mirror->links.changed = true;
}

/* A dump keeps the control thread from its tick, for seconds if the table is large. */
static void dump_advanced(void *context)
{
    notify_alive(context);
}

static int daemon_open(struct daemon *daemon, struct error *error)
{
    const struct options *options = daemon->options;
    int result;

    daemon->tuning = tuning_create(daemon->ruleset);
    daemon->mirror = mirror_create(MIRROR_LIMITS, (struct local_observer){local_changed, daemon});
    if (!daemon->tuning || !daemon->mirror)
        return error_set(error, ENOMEM, "out of memory");

    daemon->plane = (struct plane){
        .options = options,
        .program = &daemon->program,
        .config = {options->policy, daemon->ruleset->class_count, options->device_budget,
                   options->latency_target_ns, daemon->mirror->fib, &daemon->tuning, daemon->stats},
    };
    shortcut_open(&daemon->shortcut);

    /* The control socket comes first: it is also the lock against a second daemon. */
    if ((result = preflight_check(options, error)) < 0 ||
        (result = server_open(daemon_answer, daemon, &daemon->server, error)) < 0 ||
        (options->metrics &&
         (result = exporter_open(options, client_status, &daemon->exporter, error)) < 0) ||
        (result = journal_open(&daemon->journal, error)) < 0 ||
        (result = guard_open(&daemon->admission.guard, error)) < 0 ||
        (result = feed_open(&daemon->feed, error)) < 0 ||
        (result = program_load(&daemon->program, options->policy == POLICY_SQ, error)) < 0 ||
        (result = classifier_open(program_object(&daemon->program), &daemon->classifier, error)) <
            0 ||
        (result = classifier_install(daemon->classifier, daemon->ruleset, error)) < 0)
        return result;
    daemon->plane.journal = daemon->journal;
    daemon->feed.progress = (struct feed_progress){dump_advanced, &daemon->notify};
    result = daemon_connect(daemon, error);
    if (result < 0 || !daemon->exporter)
        return result;
    return exporter_start(daemon->exporter, daemon->plane.cpus, daemon->plane.cpu_count, error);
}

int daemon_start(const struct options *options, struct ruleset *ruleset, struct daemon **started,
                 struct error *error)
{
    struct daemon *daemon = aligned_alloc(LLR_CACHE_LINE, sizeof(*daemon));

    if (!daemon) {
        ruleset_free(ruleset);
        return error_set(error, ENOMEM, "out of memory");
    }
    memset(daemon, 0, sizeof(*daemon));
    daemon->options = options;
    daemon->ruleset = ruleset;
    daemon->started = clock_now();
    notify_open(&daemon->notify);
    for (unsigned i = 0; i < options->iface_count; i++)
        daemon->ports[i].wanted_name = options->ifaces[i];

    int result = daemon_open(daemon, error);

    if (result < 0)
        daemon_stop(daemon);
    else
        *started = daemon;
    return result;
}

void daemon_stop(struct daemon *daemon)
{
    notify_close(&daemon->notify);
    if (daemon->program.state)
        program_lease(&daemon->program, 0);
    plane_close(&daemon->plane);
    for (unsigned i = 0; i < daemon->options->iface_count; i++)
        port_close(&daemon->ports[i], daemon->journal);
    journal_close(daemon->journal);
    mirror_destroy(daemon->mirror);
    classifier_close(daemon->classifier);
    program_unload(&daemon->program);
    shortcut_close(&daemon->shortcut);
    feed_close(&daemon->feed);
    guard_close(daemon->admission.guard);
    server_close(daemon->server);
    exporter_close(daemon->exporter); /* after the server, whose answer it may be waiting for */
    ruleset_free(daemon->ruleset);
    free((void *)daemon->tuning);
    free(daemon->status_text);
    free(daemon);
}

static int daemon_steer(struct daemon *daemon, const struct ruleset *ruleset, struct error *error)
{
    int result = 0;

    for (unsigned i = 0; i < daemon->options->iface_count && result == 0; i++)
        if (daemon->ports[i].ifindex)
            result = steering_apply(daemon->ports[i].steering, ruleset, error);
    return result;
}

static int daemon_install(struct daemon *daemon, const struct ruleset *ruleset, struct error *error)
{
    if (ruleset->class_count != daemon->ruleset->class_count)
        return error_set(
            error, EINVAL, "%s: the number of classes changes from %u to %u, which needs a restart",
            daemon->options->rules_path, daemon->ruleset->class_count, ruleset->class_count);

    struct tuning *tuning = tuning_create(ruleset);
    struct error ignored;
    int result = tuning ? 0 : error_set(error, ENOMEM, "out of memory");

    if (result == 0 && daemon_steer(daemon, ruleset, error) < 0)
        result = -EIO;
    if (result == 0)
        result = classifier_install(daemon->classifier, ruleset, error);
    if (result < 0) {
        daemon_steer(daemon, daemon->ruleset, &ignored);
        free(tuning);
        return result == -E2BIG ? -EINVAL : result;
    }

    const struct tuning *old = daemon->tuning;

    store_release(&daemon->tuning, tuning);
    fib_retire(daemon->mirror->fib, old);
    fib_settle(daemon->mirror->fib);
    return 0;
}

int daemon_reload(struct daemon *daemon, struct error *error)
{
    notify_reloading(&daemon->notify); /* daemon_run() says READY again, whatever the outcome */

    struct ruleset *ruleset = NULL;
    int result = options_load_ruleset(daemon->options, &ruleset, error) < 0
                     ? -EINVAL
                     : daemon_install(daemon, ruleset, error);

    daemon->reload_refused = result < 0;
    if (result < 0) {
        ruleset_free(ruleset);
        log_error("reload refused, the old rules stay: %s", error->text);
        return result;
    }
    ruleset_free(daemon->ruleset);
    daemon->ruleset = ruleset;
    daemon->reloads++;
    daemon_follow(daemon, true);
    log_info("reloaded: %u classes, %u rules", ruleset->class_count, ruleset->rule_count);
    return 0;
}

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
        SHORTCUT,
        SERVER,
        SOURCES
    };
    sigset_t blocked;

    sigprocmask(SIG_BLOCK, NULL, &blocked);

    struct pollfd sources[SOURCES] = {
        [SIGNALS] = {signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK), POLLIN, 0},
        [FEED] = {feed_fd(&daemon->feed), POLLIN, 0},
        [GUARD] = {guard_fd(daemon->admission.guard), POLLIN, 0},
        [SHORTCUT] = {shortcut_fd(&daemon->shortcut), POLLIN, 0},
        [SERVER] = {server_fd(daemon->server), POLLIN, 0},
    };
    uint64_t next_tick = 0, ticks = 0;

    if (sources[SIGNALS].fd < 0)
        return error_set(error, errno, "cannot wait for signals: %m");

    while (!sources[SIGNALS].revents || daemon_take_signal(daemon, sources[SIGNALS].fd)) {
        bool tick = clock_now() >= next_tick;
        bool stale = daemon->mirror->phase == MIRROR_STALE;
        bool survey = sources[GUARD].revents || sources[SHORTCUT].revents ||
                      (tick && ++ticks % TICKS_PER_SURVEY == 0);

        if (tick || stale || survey || sources[FEED].revents)
            daemon_follow(daemon, survey);
        if (tick) {
            shortcut_collect_hops(&daemon->program, &daemon->mirror->links);
            /* A stale copy may not know that an entry is permanent, and a refresh undoes that. */
            if (daemon->mirror->phase == MIRROR_LIVE)
                neighbours_refresh(&daemon->mirror->neighbours, &daemon->feed.requests);
            plane_tend(&daemon->plane);
            notify_alive(&daemon->notify);
            daemon_warn_of_target(daemon);
            next_tick = clock_now() + TICK_NS;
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
