/* Keeps the ports, the plane and the XDP program in step with the kernel. */
#include <errno.h>

#include "base/log.h"
#include "control/follow.h"
#include "control/mtu_bounce.h"
#include "control/outlets.h"
#include "nic/placement.h"

/* Renewed at every tick. If the control thread hangs, the kernel takes over. */
#define LEASE_NS NS_PER_S

/* Events come in clusters, so dumps keep at least this far apart. */
#define DUMP_GAP_NS (20 * NS_PER_MS)
#define REOPEN_GAP_NS (2 * NS_PER_S)

struct port_context port_context(struct daemon *daemon)
{
    return (struct port_context){daemon->options, daemon->ruleset, &daemon->program,
                                 daemon->journal};
}

/* The interface that has the port's name, or else the one that had it until it was renamed. */
struct link *port_find_link(const struct daemon *daemon, const struct port *port)
{
    const struct links *links = &daemon->mirror->links;
    struct link *link = links_find_name(links, port->wanted_name);

    if (link)
        return link;
    link = links_find(links, port->ifindex ?: (int)if_nametoindex(port->wanted_name));
    for (unsigned i = 0; link && i < daemon->options->iface_count; i++)
        if (strcmp(daemon->options->ifaces[i], link->facts.name) == 0)
            return NULL;
    return link;
}

static void daemon_close_plane(struct daemon *daemon)
{
    program_lease(&daemon->program, 0);
    plane_close(&daemon->plane);
}

void daemon_mark_ingresses(struct daemon *daemon)
{
    struct links *links = &daemon->mirror->links;

    links_for_each (links, link) {
        link->ingress = false;
        for (unsigned i = 0; i < daemon->options->iface_count; i++)
            link->ingress |= port_find_link(daemon, &daemon->ports[i]) == link;
    }
    links->changed = true;
    mirror_commit(daemon->mirror);
}

static void port_log(const struct daemon *daemon, const struct port *port)
{
    bool wanted_zero_copy = daemon->options->zero_copy == ZERO_COPY_AUTO;

    log_info("%s: %u queue%s, %s XDP, %s, steering by %s", port->nic.name, port->nic.rx_queues,
             port->nic.rx_queues == 1 ? "" : "s", port->attachment.native ? "native" : "skb",
             port->zero_copy    ? "zero-copy"
             : wanted_zero_copy ? "copy mode (the driver has no zero-copy)"
                                : "copy mode",
             steering_mode_name(port->steering));

    for (unsigned i = 0; i < daemon->plane.worker_count; i++)
        if (placement_shares_interrupts(port->ifindex, daemon->plane.cpus[i]))
            log_warning(
                "%s: CPU %u has both a worker and the NIC's interrupts; unless busy polling "
                "is live, move one of them",
                port->nic.name, daemon->plane.cpus[i]);
}

int daemon_open_plane(struct daemon *daemon, struct error *error)
{
    unsigned count = daemon->options->iface_count;
    int result = plane_open(&daemon->plane, daemon->ports, count, &daemon->mirror->links, error);

    for (unsigned i = 0; i < count && result == 0; i++)
        if (daemon->ports[i].ifindex)
            port_log(daemon, &daemon->ports[i]);
    return result;
}

/*
 * A driver judges the MTU when a program is attached, and not every driver does so again later:
 * virtio-net then drops what does not fit a page. So it is asked anew, for either answer.
 */
static bool port_mode_may_change(const struct port *port, const struct link *link)
{
    return link->facts.mtu != port->attached_mtu &&
           MAX(link->facts.mtu, port->attached_mtu) > LLR_MAX_FRAME_LENGTH;
}

/* Takes note of a new name or address. False if the port has to be opened anew. */
static bool port_refresh(struct port *port, const struct link *link)
{
    struct nic_info nic;
    struct error ignored;

    if (!link || link->id != port->link_id || link_obstacle(link) || !tap_is_usable(&port->tap) ||
        port_mode_may_change(port, link) || nic_describe(port->ifindex, &nic, &ignored) < 0 ||
        nic.rx_queues != port->nic.rx_queues || nic.tx_queues != port->nic.tx_queues ||
        nic.rx_ring_size != port->nic.rx_ring_size ||
        nic.strips_vlan_tags > port->nic.strips_vlan_tags)
        return false;
    port->nic = nic;
    return tap_set_mac(&port->tap, link->facts.mac) == 0;
}

/* Returns whether any port was opened or closed. */
static bool daemon_follow_ports(struct daemon *daemon)
{
    const struct port_context context = port_context(daemon);
    struct port *const end = daemon->ports + daemon->options->iface_count;
    bool changed = false;

    for (struct port *port = daemon->ports; port < end; port++) {
        if (port->ifindex && !port_refresh(port, port_find_link(daemon, port))) {
            daemon_close_plane(daemon);
            mtu_bounce_detach(port, &daemon->mirror->links);
            port_close(port, daemon->journal);
            changed = true;
        }
    }

    for (struct port *port = daemon->ports; port < end; port++) {
        const struct link *link = port->ifindex ? NULL : port_find_link(daemon, port);
        struct error error;

        if (!port->ifindex && !link) {
            error_format(&port->problem, "%s: the interface is gone", port->wanted_name);
            port->retry_at = 0;
        } else if (link && clock_now() >= port->retry_at) {
            if (port_open(port, link, &context, &error) == 0) {
                daemon_close_plane(daemon);
                changed = true;
            } else {
                port->problem = error;
                port->retry_at = link_obstacle(link) ? 0 : clock_now() + REOPEN_GAP_NS;
            }
        }
    }
    return changed;
}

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

    shortcut_follow(&daemon->xdp_features, plane, links, ruleset_has_shortcut(daemon->ruleset));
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
            shortcut_follow(&daemon->xdp_features, &daemon->plane, &mirror->links, false);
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
