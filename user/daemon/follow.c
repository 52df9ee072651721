#include "daemon/follow.h"

#include "base/log.h"
#include "nic/placement.h"
#include "path/helpers.h"
#include "path/kernel_path.h"
#include "port/arrivals.h"
#include "socket_path/busy_poll.h"
#include "socket_path/egress_ports.h"
#include "socket_path/lifecycle.h"
#include "socket_path/tick.h"

/* Events come in clusters, so dumps keep at least this far apart. */
#define DUMP_GAP_NS (20 * NS_PER_MS)

int forwarding_dump(struct forwarding *forwarding, struct error *error)
{
    int result = feed_dump(&forwarding->feed, forwarding->mirror, error);

    forwarding->dumps++;
    forwarding->next_dump = clock_now() + (result < 0 ? REOPEN_GAP_NS : DUMP_GAP_NS);
    return result;
}

void forwarding_mark_ingresses(struct forwarding *forwarding)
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

void forwarding_scan(struct forwarding *forwarding)
{
    selector_scan(&forwarding->selector, &forwarding->mirror->links);
    if (forwarding->mirror->links.changed)
        mirror_commit(forwarding->mirror);
}

int forwarding_open_sockets(struct forwarding *forwarding, struct error *error)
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

    if (!sockets->open && clock_now() >= forwarding->reopen_at) {
        forwarding_open_sockets(forwarding, &forwarding->socket_error);
        forwarding->reopen_at = clock_now() + REOPEN_GAP_NS;
    }
    if (sockets->open)
        egress_ports_follow(sockets, links);
    kernel_path_tune(&forwarding->program, forwarding->options, forwarding->ruleset,
                     &forwarding->ports);

    forwarding->xdp_path.is_named = ruleset_uses_path(forwarding->ruleset, PATH_XDP);
    xdp_path_follow(&forwarding->xdp_path, sockets, links,
                    forwarding->xdp_path.is_named ||
                        selector_may_avoid_workers(&forwarding->selector));
    selector_update(&forwarding->selector, forwarding->mirror, sockets, &forwarding->ports,
                    forwarding->socket_error.text);
    socket_path_set_dormant(sockets, !forwarding->selector.uses_sockets);
    socket_path_set_sharing(sockets, forwarding->selector.cores.share_receive_work);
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

void forwarding_follow(struct forwarding *forwarding, bool rescan)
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

void forwarding_tick(struct forwarding *forwarding)
{
    struct mirror *mirror = forwarding->mirror;
    const cpu_set_t online = placement_online_cpus();

    helpers_follow(&forwarding->program, &online);
    cores_follow_hotplug(&forwarding->selector.cores, &forwarding->socket_path, &online);
    xdp_path_collect_hops(&forwarding->program, &mirror->links);
    /* A stale copy may not know that an entry is permanent, and a refresh undoes that. */
    if (mirror->phase == MIRROR_LIVE)
        neighbours_refresh(&mirror->neighbours, &forwarding->feed.requests);
    socket_path_tick(&forwarding->socket_path);
    selector_watch_unscheduled(&forwarding->selector);
    xdp_path_watch(&forwarding->xdp_path, &forwarding->program, &mirror->links);
    if (cores_watch(&forwarding->selector.cores, &forwarding->program))
        forwarding_follow(forwarding, true);
    if (egress_ports_watch(&forwarding->socket_path, &mirror->links)) {
        forwarding_close_sockets(forwarding);
        forwarding_follow(forwarding, true);
    }
}
