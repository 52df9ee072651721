#include "control/daemon.h"

#include <errno.h>
#include <stdlib.h>

#include "control/client.h"
#include "control/preflight.h"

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
    xdp_features_open(&daemon->shortcut.features);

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
    xdp_features_close(&daemon->shortcut.features);
    feed_close(&daemon->feed);
    guard_close(daemon->admission.guard);
    server_close(daemon->server);
    exporter_close(daemon->exporter); /* after the server, whose answer it may be waiting for */
    ruleset_free(daemon->ruleset);
    free((void *)daemon->tuning);
    free(daemon->status_text);
    free(daemon);
}
