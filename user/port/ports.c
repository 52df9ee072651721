#include "port/ports.h"

#include <errno.h>

#include "base/clock.h"
#include "base/log.h"
#include "llr/flood/log.h"
#include "nic/info.h"
#include "port/mtu_bounce.h"
#include "port/opening.h"

/* The names of the ports that --iface comes to at present. */
struct wanted {
    struct port_name names[MAX_INGRESSES];
    unsigned count;
    bool overflowed;
};

static bool wanted_has(const struct wanted *wanted, const char *name)
{
    for (unsigned i = 0; i < wanted->count; i++)
        if (strcmp(wanted->names[i].text, name) == 0)
            return true;
    return false;
}

static void wanted_add(struct wanted *wanted, const char name[IF_NAMESIZE])
{
    if (wanted_has(wanted, name))
        return;
    if (wanted->count < MAX_INGRESSES)
        memcpy(wanted->names[wanted->count++].text, name, IF_NAMESIZE);
    else
        wanted->overflowed = true;
}

bool link_is_port(const struct link *link)
{
    const struct link_facts *facts = &link->facts;

    return facts->ethernet && strncmp(facts->name, TAP_PREFIX, strlen(TAP_PREFIX)) != 0 &&
           (!facts->kind[0] || strcmp(facts->kind, "veth") == 0 ||
            strcmp(facts->kind, "tun") == 0 || strcmp(facts->kind, "dsa") == 0);
}

/* A spare port that has never been up costs nothing. If there are too many, hardware comes first.
 */
static void wanted_add_all(struct wanted *wanted, const struct ports *ports,
                           const struct links *links)
{
    for (int is_virtual = 0; is_virtual <= 1; is_virtual++) {
        links_for_each (links, link) {
            bool is_served = false;

            ports_for_each (ports, port)
                is_served |= port->ifindex == link->facts.ifindex;
            if (link_is_port(link) && (link->facts.kind[0] != 0) == is_virtual &&
                (link->facts.flags & IFF_UP || is_served))
                wanted_add(wanted, link->facts.name);
        }
    }
}

/* A name that has no port beneath it stays as it is, to be found or explained later. */
static void wanted_list(struct wanted *wanted, const struct ports *ports, const struct links *links)
{
    const struct options *options = ports->context.options;

    *wanted = (struct wanted){0};
    for (unsigned i = 0; i < options->iface_count; i++) {
        const char *name = options->ifaces[i];

        if (strcmp(name, ALL_IFACES) == 0) {
            wanted_add_all(wanted, ports, links);
            continue;
        }

        struct link *link =
            links_find_name(links, name) ?: links_find(links, (int)if_nametoindex(name));
        struct link *lower[MAX_INGRESSES];
        unsigned count = link ? links_collect_ports(links, link, lower, MAX_INGRESSES) : 0;

        wanted->overflowed |= count > MAX_INGRESSES;
        if (!count || lower[0] == link)
            wanted_add(wanted, name);
        for (unsigned j = 0; j < MIN(count, MAX_INGRESSES) && lower[j] != link; j++)
            wanted_add(wanted, lower[j]->facts.name);
    }
}

/* Closes and forgets the ports that are wanted no more, and adds closed ones for the new names. */
static bool ports_keep_wanted(struct ports *ports, const struct links *links, struct port_user user)
{
    struct wanted wanted, present = {0};
    unsigned kept = 0;
    bool changed = false;

    wanted_list(&wanted, ports, links);
    if (wanted.overflowed && !ports->overflowed)
        log_warning("--iface comes to more than %d ports; the others get no priority",
                    MAX_INGRESSES);
    ports->overflowed = wanted.overflowed;

    ports_for_each (ports, port) {
        if (wanted_has(&wanted, port->wanted.text)) {
            wanted_add(&present, port->wanted.text);
            ports->each[kept++] = *port;
            continue;
        }
        user.release(user.context); /* before any port moves in the array */
        port_close(port, ports->context.journal);
        changed = true;
    }
    ports->count = kept;
    for (unsigned i = 0; i < wanted.count; i++)
        if (!wanted_has(&present, wanted.names[i].text))
            ports->each[ports->count++] = (struct port){.wanted = wanted.names[i]};
    return changed;
}

void ports_init(struct ports *ports, struct port_context context, const struct links *links)
{
    ports->context = context;
    ports_keep_wanted(ports, links, (struct port_user){0});
}

/* The interface that has the port's name, or else the one that had it until it was renamed. */
static struct link *port_find_link(const struct ports *ports, const struct port *port,
                                   const struct links *links)
{
    struct link *link = links_find_name(links, port->wanted.text);

    if (link)
        return link;
    link = links_find(links, port->ifindex ?: (int)if_nametoindex(port->wanted.text));
    ports_for_each (ports, other)
        if (link && strcmp(other->wanted.text, link->facts.name) == 0)
            return NULL;
    return link;
}

static void port_note_problem(struct port *port, const struct error *problem)
{
    if (strcmp(port->problem.text, problem->text) != 0)
        log_warning("%s gets no priority for now: %s", port->wanted.text, problem->text);
    port->problem = *problem;
}

static unsigned number_find_free(const struct ports *ports)
{
    uint64_t used = 0;

    _Static_assert(MAX_INGRESSES <= LLR_MAX_PORTS, "every port has a number");
    ports_for_each (ports, port)
        used |= port->ifindex ? UINT64_C(1) << port->number : 0;
    return __builtin_ctzll(~used);
}

static int port_try_open(const struct ports *ports, struct port *port, const struct links *links,
                         struct error *error)
{
    const struct link *link = port_find_link(ports, port, links);

    if (!link)
        return error_set(error, ENODEV,
                         "no such interface: \"%s\"; `ip link` lists those of this namespace",
                         port->wanted.text);

    int result = port_open(port, number_find_free(ports), link, &ports->context, error);

    port->retry_at = result == 0 || link_has_members(link) ? 0 : clock_now() + REOPEN_GAP_NS;
    return result;
}

/* A missing or unfit port may come right later. A mode that was demanded and refused will not. */
static bool failure_is_ports_own(int result)
{
    return result == -ENODEV || result == -EMEDIUMTYPE || result == -EBUSY || result == -ENOLINK;
}

int ports_open(struct ports *ports, const struct links *links, struct error *error)
{
    struct error problems[MAX_INGRESSES];
    int first_failure = 0;
    bool has_any = false;

    for (unsigned i = 0; i < ports->count; i++) {
        int result = port_try_open(ports, &ports->each[i], links, &problems[i]);

        if (result < 0 && (!first_failure || !failure_is_ports_own(result))) {
            first_failure = result;
            *error = problems[i];
        }
        if (result < 0 && !failure_is_ports_own(result))
            return result;
        has_any |= result == 0 || result == -ENOLINK; /* an empty bridge may get its ports later */
    }
    if (!ports->count)
        return error_set(error, ENODEV, "--iface all: no Ethernet port is up in this namespace");
    if (!has_any)
        return first_failure;
    for (unsigned i = 0; i < ports->count; i++)
        if (!ports->each[i].ifindex)
            port_note_problem(&ports->each[i], &problems[i]);
    return 0;
}

void ports_close(struct ports *ports)
{
    ports_for_each (ports, port)
        port_close(port, ports->context.journal);
}

void ports_mark_links(const struct ports *ports, struct links *links)
{
    links_for_each (links, link) {
        link->ingress = false;
        ports_for_each (ports, port)
            link->ingress |= port_find_link(ports, port, links) == link;
    }
    links->changed = true;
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

    if (!link || link->id != port->link_id || !program_is_attached(&port->attachment) ||
        port_mode_may_change(port, link) || nic_describe(port->ifindex, &nic, &ignored) < 0 ||
        nic.rx_queues != port->nic.rx_queues || nic.tx_queues != port->nic.tx_queues ||
        nic.rx_ring_size != port->nic.rx_ring_size || nic.tx_ring_size != port->nic.tx_ring_size ||
        nic.strips_vlan_tags > port->nic.strips_vlan_tags)
        return false;
    port->nic = nic;
    return port->tap.fd < 0 || tap_keep(&port->tap, &link->facts);
}

bool ports_follow(struct ports *ports, const struct links *links, struct port_user user)
{
    bool changed = ports_keep_wanted(ports, links, user);

    ports_for_each (ports, port) {
        if (port->ifindex && !port_refresh(port, port_find_link(ports, port, links))) {
            user.release(user.context);
            mtu_bounce_detach(port, links);
            port_close(port, ports->context.journal);
            changed = true;
        }
    }

    ports_for_each (ports, port) {
        struct error error;

        if (port->ifindex || (clock_now() < port->retry_at && port_find_link(ports, port, links)))
            continue;
        port->retry_at = 0;
        if (port_try_open(ports, port, links, &error) == 0) {
            user.release(user.context);
            changed = true;
        } else {
            port_note_problem(port, &error);
        }
    }
    return changed;
}

int ports_steer(struct ports *ports, const struct ruleset *ruleset, struct error *error)
{
    int result = 0;

    ports_for_each (ports, port)
        if (port->ifindex && result == 0)
            result = steering_apply(port->steering, ruleset, error);
    return result;
}

void ports_verify_steering(struct ports *ports)
{
    struct error error;

    ports_for_each (ports, port)
        if (port->steering && (steering_apply(port->steering, ports->context.ruleset, &error) < 0 ||
                               steering_verify(port->steering, &error) < 0))
            log_warning("%s", error.text);
}
