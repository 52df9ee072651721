#include "daemon/setup.h"

#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "daemon/follow.h"
#include "daemon/startup_log.h"
#include "daemon/tuning.h"
#include "path/flood_filter.h"
#include "path/helpers.h"
#include "path/kernel_path.h"
#include "port/arrivals.h"
#include "socket_path/lifecycle.h"
#include "socket_path/workers.h"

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

        if (!if_nametoindex(name))
            continue;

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
    flood_filter_open(&forwarding->filter, &forwarding->program, options);
    forwarding->program.waits->is_on = !options->no_sampling;
    if (kernel_path_open(&forwarding->program) && !options->monitor)
        helpers_open(&forwarding->program, options, &forwarding->ports, sockets->cpus,
                     sockets->cpu_count);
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
    flood_filter_close(&forwarding->filter);
    program_unload(&forwarding->program);
    xdp_features_close(&forwarding->xdp_path.features);
    feed_close(&forwarding->feed);
    selector_close(&forwarding->selector);
    ruleset_free(forwarding->ruleset);
    free(forwarding);
}
