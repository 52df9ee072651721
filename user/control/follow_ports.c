/* Opens and closes the ports, and the plane with them, as their interfaces come, go and change. */
#include "base/log.h"
#include "base/text.h"
#include "control/follow.h"
#include "control/mtu_bounce.h"
#include "nic/placement.h"

struct port_context daemon_port_context(struct daemon *daemon)
{
    return (struct port_context){daemon->options, daemon->ruleset, &daemon->program,
                                 daemon->journal};
}

struct link *daemon_find_link(const struct daemon *daemon, const struct port *port)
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

void daemon_close_plane(struct daemon *daemon)
{
    program_lease(&daemon->program, 0);
    /* What may be redirected where depends on the ports' modes. */
    shortcut_follow(&daemon->shortcut, &daemon->plane, &daemon->mirror->links, false);
    plane_close(&daemon->plane);
}

void daemon_mark_ingresses(struct daemon *daemon)
{
    struct links *links = &daemon->mirror->links;

    links_for_each (links, link) {
        link->ingress = false;
        for (unsigned i = 0; i < daemon->options->iface_count; i++)
            link->ingress |= daemon_find_link(daemon, &daemon->ports[i]) == link;
    }
    links->changed = true;
    mirror_commit(daemon->mirror);
}

static void port_log(const struct daemon *daemon, const struct port *port)
{
    struct text mode = {""};

    text_append(&mode, port->zero_copy ? "zero-copy" : "copy mode");
    if (port->copy_reason.text[0])
        text_append(&mode, " (%s)", port->copy_reason.text);
    log_info("%s: %u queue%s, %s XDP, %s, steering by %s", port->nic.name, port->nic.rx_queues,
             port->nic.rx_queues == 1 ? "" : "s", port->attachment.native ? "native" : "skb",
             mode.bytes, steering_mode_name(port->steering));

    for (unsigned i = 0; i < daemon->plane.worker_count; i++)
        if (placement_shares_interrupts(port->ifindex, daemon->plane.cpus[i]))
            log_warning("%s: CPU %u has both a worker and the NIC's interrupts; move one of them",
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
        nic.rx_ring_size != port->nic.rx_ring_size || nic.tx_ring_size != port->nic.tx_ring_size ||
        nic.strips_vlan_tags > port->nic.strips_vlan_tags)
        return false;
    port->nic = nic;
    return tap_set_mac(&port->tap, link->facts.mac) == 0;
}

bool daemon_follow_ports(struct daemon *daemon)
{
    const struct port_context context = daemon_port_context(daemon);
    struct port *const end = daemon->ports + daemon->options->iface_count;
    bool changed = false;

    for (struct port *port = daemon->ports; port < end; port++) {
        if (port->ifindex && !port_refresh(port, daemon_find_link(daemon, port))) {
            daemon_close_plane(daemon);
            mtu_bounce_detach(port, &daemon->mirror->links);
            port_close(port, daemon->journal);
            changed = true;
        }
    }

    for (struct port *port = daemon->ports; port < end; port++) {
        const struct link *link = port->ifindex ? NULL : daemon_find_link(daemon, port);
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
