#include "path/selector.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "base/log.h"

#define LEASE_NS NS_PER_S

#define reasons_add(reasons, ...)                                            \
    do {                                                                     \
        if ((reasons)->count < MAX_REASONS)                                  \
            error_format(&(reasons)->each[(reasons)->count++], __VA_ARGS__); \
    } while (0)

int selector_scan_links(struct guard *guard, const struct links *links,
                        struct guard_findings *findings, struct error *error)
{
    int ingresses[LLR_MAX_IFACES], egresses[2 * LLR_MAX_IFACES];
    unsigned ingress_count = 0, egress_count = 0;

    links_for_each (links, link) {
        const struct link *port = links_port(links, link);

        if (port && port->ingress)
            ingresses[ingress_count++] = link->facts.ifindex;
        if (port && link->routed.egress)
            egresses[egress_count++] = link->facts.ifindex;
        if (port && link->routed.egress && !port->routed.egress)
            egresses[egress_count++] = port->facts.ifindex;
    }
    return guard_scan(guard, ingresses, ingress_count, egresses, egress_count, findings, error);
}

int selector_open(struct selector *selector, const struct options *options, struct program *program,
                  struct error *error)
{
    selector->options = options;
    selector->program = program;
    return guard_open(&selector->guard, error);
}

void selector_close(struct selector *selector)
{
    guard_close(selector->guard);
}

void selector_renew_lease(struct selector *selector)
{
    if (selector->takes[LLR_IPV4] || selector->takes[LLR_IPV6])
        store_release(&selector->program->state->lease, clock_now() + LEASE_NS);
}

void selector_withdraw_lease(struct selector *selector)
{
    if (selector->program && selector->program->state)
        store_release(&selector->program->state->lease, 0);
}

static int selector_find_barrier(struct selector *selector, const struct links *links,
                                 struct guard_findings *findings)
{
    struct error *barrier = &selector->barrier;
    int result = selector_scan_links(selector->guard, links, findings, barrier);

    if (result < 0)
        return result;
    if (findings->firewall[0] && !selector->options->bypass_firewall)
        error_format(barrier, "a firewall has to see forwarded packets: %s", findings->firewall);
    else if (findings->ipsec[0])
        error_format(barrier, "IPsec may apply to forwarded packets: %s", findings->ipsec);
    else
        barrier->text[0] = '\0';
    return 0;
}

int selector_check_firewall(struct selector *selector, const struct links *links,
                            struct error *error)
{
    struct guard_findings findings;
    int result = selector_find_barrier(selector, links, &findings);

    if (result < 0)
        return error_set(error, -result, "%s", selector->barrier.text);
    if (findings.firewall[0] && !selector->options->bypass_firewall)
        return error_set(error, EPERM,
                         "forwarded packets would bypass the firewall: %s; remove those rules, or "
                         "give --bypass-firewall if they need not apply",
                         findings.firewall);
    if (findings.firewall[0])
        log_warning("forwarded packets bypass the firewall: %s", findings.firewall);
    return 0;
}

void selector_scan(struct selector *selector, const struct links *links)
{
    struct guard_findings findings;

    if (selector_find_barrier(selector, links, &findings) < 0 || selector->barrier.text[0])
        selector_withdraw_lease(selector);
}

/* Whether frames for another interface could be taken for the port's own. */
static bool port_is_ambiguous(const struct port *port, const struct links *links,
                              struct reasons *reasons)
{
    const struct link *own = links->by_id[port->link_id];

    links_for_each (links, link) {
        const struct link_facts *facts = &link->facts;
        bool vlan = strcmp(facts->kind, "vlan") == 0;

        if (link == own || facts->parent != port->ifindex || strcmp(facts->kind, "veth") == 0)
            continue;
        if (vlan ? port->tags_may_hide : memcmp(facts->mac, own->facts.mac, ETH_ALEN) == 0) {
            reasons_add(reasons, "%s: XDP cannot tell its frames from those of %s", own->facts.name,
                        facts->name);
            return true;
        }
    }
    return false;
}

static uint16_t link_flags(const struct selector *selector, const struct port *port,
                           const struct link *link, const struct iface *iface)
{
    uint16_t flags = port->nic.quirks & QUIRK_PARTIAL_CHECKSUMS ? LLR_IFACE_VIRTUAL : 0;

    for (unsigned family = 0; family < LLR_FAMILIES; family++)
        if (selector->takes[family] && link->forwards[family])
            flags |= 1 << family;
    if (port->attachment.native)
        flags |= LLR_IFACE_XDP_PATH_IPV6 | (iface->source_check ? 0 : LLR_IFACE_XDP_PATH_IPV4);
    return flags;
}

/* Enters the port and its VLANs, and marks their ids in `entered`. */
static void port_admit(const struct selector *selector, const struct port *port,
                       const struct links *links, int map, bool *entered, struct reasons *reasons)
{
    if (port_is_ambiguous(port, links, reasons))
        return;

    links_for_each (links, link) {
        const struct iface *iface = links->fib->ifaces[link->id];

        if (!iface || iface->port != port->link_id || !(link->facts.flags & IFF_UP))
            continue;

        const struct llr_iface_key key = {.ifindex = port->ifindex, .vlan = iface->vlan};
        struct llr_iface entry = {
            .id = link->id,
            .ifindex = link->facts.ifindex,
            .first_slot = port->first_slot,
            .queues = port->nic.rx_queues,
            .mtu = MIN(link->facts.mtu, UINT16_MAX),
            .flags = link_flags(selector, port, link, iface),
            .least_route_mtu = links->least_route_mtu,
        };

        memcpy(entry.mac, iface->mac, sizeof(entry.mac));
        bpf_map_update_elem(map, &key, &entry, BPF_ANY);
        entered[link->id] = true;
        if (!link->forwards[LLR_IPV4])
            reasons_add(reasons, "%s: IPv4 forwarding is off on it", link->facts.name);
    }
}

static void map_remove_others(int map, const bool *entered)
{
    struct llr_iface_key key, next;
    bool more = bpf_map_get_next_key(map, NULL, &next) == 0;

    while (more) {
        struct llr_iface entry;

        key = next;
        more = bpf_map_get_next_key(map, &key, &next) == 0;
        if (bpf_map_lookup_elem(map, &key, &entry) == 0 && !entered[entry.id % LLR_MAX_IFACES])
            bpf_map_delete_elem(map, &key);
    }
}

static void reasons_add_foreign_egresses(const struct links *links, struct reasons *reasons)
{
    links_for_each (links, link)
        if (link->routed.foreign_egress && !links_port(links, link))
            reasons_add(reasons, "routes through %s: it %s", link->facts.name,
                        link->facts.vlan ? "is a VLAN on a stacked device" : link_obstacle(link));
}

static bool reasons_have(const struct reasons *reasons, const char *text)
{
    for (unsigned i = 0; i < reasons->count; i++)
        if (strcmp(reasons->each[i].text, text) == 0)
            return true;
    return false;
}

static void reasons_log_changes(const struct reasons *before, const struct reasons *now)
{
    for (unsigned i = 0; i < now->count; i++)
        if (!reasons_have(before, now->each[i].text))
            log_warning("left to the kernel: %s", now->each[i].text);
    for (unsigned i = 0; i < before->count; i++)
        if (!reasons_have(now, before->each[i].text))
            log_info("no longer left to the kernel: %s", before->each[i].text);
}

void selector_update(struct selector *selector, const struct mirror *mirror,
                     const struct socket_path *path, const struct ports *ports, const char *trouble)
{
    int map = program_map_fd(path->program, "llr_ifaces");
    bool entered[LLR_MAX_IFACES] = {0};
    struct reasons reasons;

    reasons.count = 0;
    if (!path->open)
        reasons_add(&reasons, "everything: %s", trouble);
    if (selector->barrier.text[0])
        reasons_add(&reasons, "everything: %s", selector->barrier.text);

    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        const char *obstacle = mirror->families[family].obstacle.cause;

        selector->takes[family] = path->open && !selector->barrier.text[0] && !obstacle;
        if (obstacle)
            reasons_add(&reasons, "%s: %s", family_name(family), obstacle);
    }

    ports_for_each (ports, port) {
        if (!port->ifindex)
            reasons_add(&reasons, "%s", port->problem.text);
        else if (path->open)
            port_admit(selector, port, &mirror->links, map, entered, &reasons);
    }
    map_remove_others(map, entered);
    reasons_add_foreign_egresses(&mirror->links, &reasons);

    reasons_log_changes(&selector->reasons, &reasons);
    memcpy(selector->reasons.each, reasons.each, reasons.count * sizeof(reasons.each[0]));
    selector->reasons.count = reasons.count;
}
