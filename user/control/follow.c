/* Applies the kernel's news, and lets the XDP program take packets only while it is safe to. */
#include "control/follow.h"
#include "base/log.h"
#include "control/outlets.h"

/* Renewed at every tick. If the control thread hangs, the kernel takes over. */
#define LEASE_NS NS_PER_S

/* Events come in clusters, so dumps keep at least this far apart. */
#define DUMP_GAP_NS (20 * NS_PER_MS)

static bool ruleset_has_shortcut(const struct ruleset *ruleset)
{
    for (unsigned i = 0; i < ruleset->class_count; i++)
        if (ruleset->classes[i].path_xdp)
            return true;
    return false;
}

/* A NIC that was reset may have forgotten its filters, and one that was down may take them now. */
static void daemon_verify_steering(struct daemon *daemon)
{
    struct error error;

    for (unsigned i = 0; i < daemon->options->iface_count; i++) {
        struct steering *steering = daemon->ports[i].steering;

        if (steering && (steering_apply(steering, daemon->ruleset, &error) < 0 ||
                         steering_verify(steering, &error) < 0))
            log_warning("%s", error.text);
    }
}

/* Everything that depends on the links. It is cheap when nothing has changed. */
static void daemon_survey(struct daemon *daemon)
{
    const struct options *options = daemon->options;
    struct links *links = &daemon->mirror->links;
    struct plane *plane = &daemon->plane;
    struct guard_findings findings;

    if (daemon_follow_ports(daemon)) {
        daemon_mark_ingresses(daemon);
        daemon->reopen_at = 0;
    }
    if (plane_napi_may_be_gone(plane, links)) {
        daemon_close_plane(daemon);
        daemon->reopen_at = 0;
    }
    guard_drain(daemon->admission.guard);
    if (admission_scan(&daemon->admission, links, options->bypass_firewall, &findings) < 0 ||
        daemon->admission.barrier.text[0])
        program_lease(&daemon->program, 0);

    if (!plane->open && clock_now() >= daemon->reopen_at) {
        daemon_open_plane(daemon, &daemon->trouble);
        daemon->reopen_at = clock_now() + REOPEN_GAP_NS;
    }
    if (plane->open && outlets_follow(plane, links, &daemon->trouble) < 0)
        daemon_close_plane(daemon);

    shortcut_follow(&daemon->shortcut, plane, links, ruleset_has_shortcut(daemon->ruleset));
    admission_update(&daemon->admission, daemon->mirror, plane, daemon->ports, options->iface_count,
                     daemon->trouble.text);
}

int daemon_dump(struct daemon *daemon, struct error *error)
{
    int result = feed_dump(&daemon->feed, daemon->mirror, error);

    daemon->dumps++;
    daemon->next_dump = clock_now() + (result < 0 ? REOPEN_GAP_NS : DUMP_GAP_NS);
    return result;
}

void daemon_follow(struct daemon *daemon, bool survey)
{
    struct mirror *mirror = daemon->mirror;
    struct error error;

    feed_read(&daemon->feed, mirror);
    if (clock_now() >= mirror->valid_until)
        mirror_invalidate(mirror);

    if (mirror->phase == MIRROR_STALE) {
        program_lease(&daemon->program, 0);
        if (clock_now() >= daemon->next_dump && daemon_dump(daemon, &error) < 0)
            log_warning("%s; the kernel forwards meanwhile", error.text);
        if (mirror->phase == MIRROR_STALE) { /* no events are lost: the next dump has them */
            guard_drain(daemon->admission.guard);
            shortcut_follow(&daemon->shortcut, &daemon->plane, &mirror->links, false);
            return;
        }
        daemon_verify_steering(daemon);
    }

    mirror->links.changed |= survey;
    if (mirror_commit(mirror))
        daemon_survey(daemon);

    if (daemon->admission.takes[LLR_IPV4] || daemon->admission.takes[LLR_IPV6])
        program_lease(&daemon->program, clock_now() + LEASE_NS);
    if (!daemon->ready)
        log_info("ready: policy %s, %u classes, %zu IPv4 and %zu IPv6 routes",
                 policy_name(daemon->options->policy), daemon->ruleset->class_count,
                 mirror_route_count(mirror, LLR_IPV4), mirror_route_count(mirror, LLR_IPV6));
    daemon->ready = true;
}

void daemon_watch_egresses(struct daemon *daemon)
{
    shortcut_watch(&daemon->shortcut, &daemon->program, &daemon->mirror->links);
    if (!outlets_watch(&daemon->plane, &daemon->mirror->links))
        return;
    daemon_close_plane(daemon);
    daemon->reopen_at = 0;
    daemon_follow(daemon, true);
}
