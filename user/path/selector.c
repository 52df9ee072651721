#include "path/selector.h"

#include <bpf/bpf.h>
#include <inttypes.h>

#include "base/log.h"
#include "base/reasons.h"
#include "path/kernel_path.h"
#include "socket_path/busy_poll.h"

#define LEASE_NS NS_PER_S
#define WARNING_GAP_NS (10 * NS_PER_S) /* keeps a lasting fault from filling the log */

int selector_open(struct selector *selector, const struct options *options, struct program *program,
                  struct error *error)
{
    selector->options = options;
    selector->program = program;
    selector->reason = LLR_REASON_NOT_READY;
    return guard_open(&selector->guard, error);
}

void selector_close(struct selector *selector)
{
    guard_close(selector->guard);
}

void selector_renew_lease(struct selector *selector)
{
    store_release(&selector->program->state->lease, clock_now() + LEASE_NS);
    store_release(&selector->program->state->reason, selector->reason);
}

void selector_watch_unscheduled(struct selector *selector)
{
    if (clock_now() < selector->next_unscheduled_warning)
        return;
    /* The last of them is a lack of the kernel's, and was logged at the start. */
    for (unsigned reason = LLR_REASON_FIRST_UNSCHEDULED; reason < LLR_REASON_UNTRACED; reason++) {
        uint64_t count = kernel_path_count(selector->program, reason);

        if (count == selector->unscheduled[reason])
            continue;
        log_warning("%" PRIu64 " packets went to Linux unscheduled: %s",
                    count - selector->unscheduled[reason], reason_meaning(reason));
        selector->unscheduled[reason] = count;
        selector->next_unscheduled_warning = clock_now() + WARNING_GAP_NS;
    }
}

void selector_suspend(struct selector *selector)
{
    if (selector->program && selector->program->state)
        store_release(&selector->program->state->reason,
                      selector->filter_reason ?: LLR_REASON_NOT_READY);
}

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

static void selector_scan_filters(struct selector *selector, const struct links *links)
{
    struct error *text = &selector->filter_text, bypassed = {""};
    struct guard_findings findings;
    int result = selector_scan_links(selector->guard, links, &findings, text);
    const char *firewall = findings.firewall[0] ? findings.firewall : findings.hooks;

    store_relaxed(&selector->program->state->reassembles, findings.reassembles);
    selector->filter_reason = LLR_REASON_NONE;
    if (selector->options->monitor) {
        selector->filter_reason = LLR_REASON_MONITOR;
        error_format(text, "--monitor only watches, so nothing gets priority");
    } else if (result < 0) {
        selector->filter_reason = LLR_REASON_FIREWALL;
    } else if (firewall[0] && !selector->options->bypass_firewall) {
        selector->filter_reason = LLR_REASON_FIREWALL;
        error_format(text, "a firewall has to see forwarded packets: %s", firewall);
    } else if (findings.ipsec[0]) {
        selector->filter_reason = LLR_REASON_IPSEC;
        error_format(text, "IPsec may apply to forwarded packets: %s", findings.ipsec);
    } else {
        error_format(&bypassed, "%s", firewall);
    }

    if (bypassed.text[0] && strcmp(bypassed.text, selector->bypassed.text) != 0)
        log_warning("forwarded packets bypass the firewall: %s. This breaks any NAT and stateful "
                    "rules there; without --bypass-firewall they would work, with priority",
                    bypassed.text);
    selector->bypassed = bypassed;
}

/* What cannot be read may be there. */
static void link_scan_tc(struct link *link, bool receives, bool sends, struct notices *found)
{
    const char *name = link->facts.name;
    struct guard_tc tc = {0};
    struct error error;
    bool unknown = (receives || sends) && guard_scan_tc(link->facts.ifindex, &tc, &error) < 0;

    link->ingress_reason =
        receives && (unknown || tc.ingress_filters[0]) ? LLR_REASON_TC : LLR_REASON_NONE;
    link->has_egress_tc = sends && (unknown || tc.qdisc[0] || tc.egress_filters[0]);
    if (unknown)
        notices_add(found, "%s: %s", name, error.text);
    if (receives && tc.ingress_filters[0])
        notices_add(found, "%s: it has tc ingress filters: %s", name, tc.ingress_filters);
    if (sends && tc.qdisc[0])
        notices_add(found, "routes through %s: it has the qdisc %s", name, tc.qdisc);
    if (sends && tc.egress_filters[0])
        notices_add(found, "routes through %s: it has tc egress filters: %s", name,
                    tc.egress_filters);
}

/* A bridge or bond has an rx_handler too, but netlink shows those. */
static void link_scan_uppers(struct guard *guard, struct link *link, struct notices *found)
{
    const char *name = link->facts.name;
    struct llr_link_hooks hooks;
    struct error error;

    if (guard_scan_link(guard, link->facts.ifindex, &hooks, &error) < 0) {
        notices_add(found, "%s: %s", name, error.text);
        link->peer_offloads = true;
        link->ingress_reason = LLR_REASON_STACKED;
        return;
    }
    link->peer_offloads = hooks.peer_offloads;
    if (link->facts.master)
        return;
    if (hooks.rx_handler[0])
        notices_add(found, "%s: a device above it, in whatever namespace, may take its frames (%s)",
                    name, hooks.rx_handler);
    else if (hooks.is_dsa_conduit)
        notices_add(found, "%s: it carries the ports of a DSA switch", name);
    else if (hooks.has_generic_xdp && !link->ingress)
        notices_add(found, "%s: it has an XDP program of its own", name);
    else
        return;
    link->ingress_reason = LLR_REASON_STACKED;
}

void selector_scan(struct selector *selector, struct links *links)
{
    bool carries_egress[LLR_MAX_IFACES] = {0};

    selector_scan_filters(selector, links);
    if (selector->filter_reason)
        selector_suspend(selector);

    links_for_each (links, link)
        if (link->routed.egress && links_port(links, link))
            carries_egress[link->id] = carries_egress[links_port(links, link)->id] = true;
    selector->hooked.count = 0;
    links_for_each (links, link) {
        const struct link *port = links_port(links, link);
        bool had_egress_tc = link->has_egress_tc;

        link_scan_tc(link, port && port->ingress, carries_egress[link->id], &selector->hooked);
        if (link->ingress || (port && port->ingress))
            link_scan_uppers(selector->guard, link, &selector->hooked);
        links->changed |= link->has_egress_tc != had_egress_tc;
    }
}

/* For a device that AF_XDP cannot use: by its own kind, or by its master's. */
static enum llr_reason stacked_reason(const struct links *links, const struct link *link)
{
    const struct link *upper =
        link_has_members(link) ? link : links_find(links, link->facts.master) ?: link;

    if (strcmp(upper->facts.kind, "bridge") == 0)
        return LLR_REASON_BRIDGE;
    return strcmp(upper->facts.kind, "bond") == 0 ? LLR_REASON_BOND : LLR_REASON_STACKED;
}

/* Why nothing that arrives on the port can be ours, from its own state. */
static enum llr_reason port_fallback_reason(const struct port *port, const struct links *links,
                                            struct error *text)
{
    const struct link *own = links->by_id[port->link_id];

    if (link_why_unsupported(own)) {
        error_format(text, "it %s", link_why_unsupported(own));
        return stacked_reason(links, own);
    }
    if (port->lacks_redirect) {
        error_format(text, "its driver cannot redirect packets from XDP");
        return LLR_REASON_NO_REDIRECT;
    }
    if (port_hidden_offload(port, own)) {
        error_format(text, "%s", port_hidden_offload(port, own));
        return LLR_REASON_OFFLOAD;
    }
    error_format(text, "%s",
                 own->ingress_reason == LLR_REASON_TC ? "it has tc ingress filters"
                                                      : "a device above it may take its frames");
    return own->ingress_reason;
}

static struct fallback family_find_fallback(const struct mirror *mirror, const struct link *link,
                                            unsigned family)
{
    static const char *const off[] = {"IPv4 forwarding is off on it", "IPv6 is off on it"};

    if (!link->forwards[family])
        return (struct fallback){LLR_REASON_FORWARDING_OFF, off[family]};
    return mirror->families[family].fallback;
}

/* Whether no packet of the port or its VLANs could take another path, transient causes aside. */
static bool port_is_kernels(const struct selector *selector, const struct mirror *mirror,
                            const struct ruleset *ruleset, const struct port *port,
                            struct error *why)
{
    const struct links *links = &mirror->links;
    struct fallback first = {0};

    if (!ruleset_uses_path(ruleset, PATH_SOCKET) && !ruleset_uses_path(ruleset, PATH_XDP)) {
        error_format(why, "every class is set to the kernel path");
        return true;
    }
    if (port_fallback_reason(port, links, why))
        return true;
    if (selector->filter_reason) {
        *why = selector->filter_text;
        return true;
    }

    links_for_each (links, link) {
        for (unsigned family = 0; family < LLR_FAMILIES; family++) {
            if (links_port(links, link) != links->by_id[port->link_id])
                break;

            struct fallback fallback = family_find_fallback(mirror, link, family);

            if (!fallback.reason || fallback.reason == LLR_REASON_NOT_READY)
                return false;
            first = first.reason ? first : fallback;
        }
    }
    error_format(why, "%s", first.cause ?: "");
    return true;
}

void selector_spare_zero_copy(const struct selector *selector, const struct mirror *mirror,
                              struct ports *ports)
{
    struct error why;

    ports_for_each (ports, port)
        if (port->zero_copy && selector->options->zero_copy == ZERO_COPY_AUTO &&
            port_is_kernels(selector, mirror, ports->context.ruleset, port, &why))
            port_use_copy_mode(port, &(struct error){"it began on the kernel path, which "
                                                     "zero-copy would only slow"});
}

const char *selector_family_fallback(const struct selector *selector, const struct mirror *mirror,
                                     unsigned family, struct error *text)
{
    if (selector->takes[family])
        return NULL;
    if (selector->filter_reason)
        return selector->filter_text.text;
    if (mirror->families[family].fallback.cause)
        return mirror->families[family].fallback.cause;
    error_format(text, "%s",
                 selector->reasons.count ? selector->reasons.each[0].text : MIRROR_LOADING);
    return text->text;
}

bool selector_may_avoid_workers(const struct selector *selector)
{
    const struct options *options = selector->options;

    /* Busy polling puts the receive work on the worker's CPU on purpose. */
    if (busy_poll_is_asked_for(options))
        return false;
    return options->path == PATH_AUTO && options->policy != POLICY_SQ &&
           !options->latency_target_ns && !options->egress_rate_count;
}

static bool selector_avoids_workers(const struct selector *selector)
{
    return selector->cores.are_lacking && selector_may_avoid_workers(selector);
}

enum path_kind selector_port_path(const struct selector *selector, const struct port *port)
{
    if (port->is_kernels)
        return PATH_KERNEL;
    if (selector_avoids_workers(selector))
        return port->attachment.native ? PATH_XDP : PATH_KERNEL;
    return selector->options->path ?: PATH_SOCKET;
}

static void port_log_path(struct selector *selector, const struct mirror *mirror,
                          const struct ruleset *ruleset, struct port *port)
{
    struct error why;

    port->is_kernels = port_is_kernels(selector, mirror, ruleset, port, &why);
    if (!port->is_kernels && selector->options->path)
        error_format(&why, "as --path says");
    else if (!port->is_kernels && selector_avoids_workers(selector))
        why = selector->cores.why;
    else if (!port->is_kernels)
        error_format(&why,
                     "no firewall, qdisc or other part of Linux has to see its ordinary packets");
    if (strcmp(why.text, port->path_reason.text) != 0)
        log_info("%s: %s path: %s", port->nic.name, path_names[selector_port_path(selector, port)],
                 why.text);
    port->path_reason = why;
}

static uint16_t iface_flags(const struct port *port, const struct mirror *mirror,
                            const struct iface *iface)
{
    bool has_more = mirror->uses_nic_hash || port->lacks_redirect ||
                    port_hidden_offload(port, mirror->links.by_id[port->link_id]);
    uint16_t flags = (has_more ? LLR_IFACE_NO_QUEUE : 0) | (port->zero_copy ? 0 : LLR_IFACE_COPIES);

    if (!port->attachment.native)
        return flags | LLR_IFACE_SKB | (port->has_rps ? LLR_IFACE_AFTER_RPS : 0);
    return flags | LLR_IFACE_XDP_PATH_IPV6 | (iface->source_check ? 0 : LLR_IFACE_XDP_PATH_IPV4);
}

/* Enters the port and its VLANs in llr_ifaces, and marks their ids in `entered`. */
static void port_enter(const struct port *port, const struct mirror *mirror,
                       struct program *program, bool *entered, struct notices *reasons)
{
    const struct links *links = &mirror->links;
    struct error why;
    enum llr_reason fallback = port_fallback_reason(port, links, &why);

    if (fallback && fallback != links->by_id[port->link_id]->ingress_reason) /* the scan's notice */
        notices_add(reasons, "%s: %s", port->nic.name, why.text);

    links_for_each (links, link) {
        const struct iface *iface = links->fib->ifaces[link->id];
        bool is_own = link->id == port->link_id;

        if (!iface || (!is_own && (iface->port != port->link_id || !(link->facts.flags & IFF_UP))))
            continue;

        const struct llr_iface_key key = {.ifindex = port->ifindex,
                                          .vlan = is_own ? 0 : iface->vlan};
        struct llr_iface entry = {
            .id = link->id,
            .port = port->number,
            .ifindex = link->facts.ifindex,
            .first_slot = port->first_slot,
            .queues = port->nic.rx_queues,
            .mtu = MIN(link->facts.mtu, UINT16_MAX),
            .flags = iface_flags(port, mirror, iface),
            .least_route_mtu = links->least_route_mtu,
            .reason = fallback ?: link->ingress_reason,
        };

        for (unsigned family = 0; family < LLR_FAMILIES; family++)
            entry.family_reasons[family] = family_find_fallback(mirror, link, family).reason;
        memcpy(entry.mac, iface->mac, sizeof(entry.mac));
        program_set_iface(program, key, &entry);
        entered[link->id] = true;
        if (!fallback && !link->forwards[LLR_IPV4])
            notices_add(reasons, "%s: IPv4 forwarding is off on it", link->facts.name);
    }
}

static void ifaces_remove_others(struct program *program, const bool *entered)
{
    int map = program_map_fd(program, "llr_ifaces");
    struct llr_iface_key key, next;
    bool more = bpf_map_get_next_key(map, NULL, &next) == 0;

    while (more) {
        struct llr_iface_entry entry;

        key = next;
        more = bpf_map_get_next_key(map, &key, &next) == 0;
        if (bpf_map_lookup_elem(map, &key, &entry) == 0 &&
            !entered[entry.iface.id % LLR_MAX_IFACES])
            program_set_iface(program, key, NULL);
    }
}

static enum llr_reason egress_fallback_reason(const struct links *links, const struct link *link)
{
    const struct link *port = link ? links_port(links, link) : NULL;

    if (link && link->routed.foreign_egress && !port)
        return stacked_reason(links, link);
    if (port && link->routed.egress && (link->has_egress_tc || port->has_egress_tc))
        return LLR_REASON_TC;
    return LLR_REASON_NONE;
}

/* While llr_kernel_out is empty, the XDP program spares every packet a route look-up. */
static void egresses_enter(struct program *program, const struct links *links,
                           struct notices *reasons)
{
    int map = program_map_fd(program, "llr_kernel_out");
    uint32_t ifindex, next, count = 0;

    for (bool more = bpf_map_get_next_key(map, NULL, &next) == 0; more;) {
        ifindex = next;
        more = bpf_map_get_next_key(map, &ifindex, &next) == 0;
        if (!egress_fallback_reason(links, links_find(links, (int)ifindex)))
            bpf_map_delete_elem(map, &ifindex);
    }
    links_for_each (links, link) {
        uint32_t reason = egress_fallback_reason(links, link);

        if (!reason)
            continue;
        count += bpf_map_update_elem(map, &link->facts.ifindex, &reason, BPF_ANY) == 0;
        if (reason != LLR_REASON_TC)
            notices_add(reasons, "routes through %s: it %s", link->facts.name,
                        link->facts.vlan ? "is a VLAN on a stacked device"
                                         : link_why_unsupported(link));
    }
    store_release(&program->state->kernel_egresses, count);
}

/* `leaves`: some plain traffic of every class takes the kernel path. */
static void ineffective_list(const struct options *options, const struct ruleset *ruleset,
                             bool leaves, struct notices *list)
{
    for (unsigned i = 0; i < ruleset->class_count; i++) {
        const struct traffic_class *class = &ruleset->classes[i];
        enum path_kind path = leaves ? PATH_KERNEL : class->path;

        if (path != PATH_KERNEL && path != PATH_XDP)
            continue;
        if (class->max_delay_ns)
            notices_add(list, "max-delay of class %s, on the %s path", class->name,
                        path_names[path]);
        if (options->latency_target_ns)
            notices_add(list, "--latency-target, on the %s path", path_names[path]);
        if (options->egress_rate_count && path == PATH_KERNEL)
            notices_add(list, "--egress-rate, on the kernel path; shape with tc there");
        if (options->realtime_priority)
            notices_add(list, "--realtime, on the %s path", path_names[path]);
        if (options->poll != POLL_MODE_ADAPTIVE)
            notices_add(list, "--poll, on the %s path", path_names[path]);
        if (leaves && (class->path == PATH_SOCKET || class->path == PATH_XDP))
            notices_add(list, "path %s of class %s, where only the kernel path is right",
                        path_names[class->path], class->name);
    }
}

void selector_update(struct selector *selector, const struct mirror *mirror,
                     const struct socket_path *sockets, struct ports *ports,
                     const char *socket_error)
{
    const struct ruleset *ruleset = ports->context.ruleset;
    bool entered[LLR_MAX_IFACES] = {0};
    struct notices now = selector->hooked;
    bool leaves = now.count;

    selector->reason = selector->filter_reason;
    if (!selector->reason && !sockets->open)
        selector->reason = LLR_REASON_NOT_READY;
    if (!sockets->open)
        notices_add(&now, "everything: %s", socket_error);
    if (selector->filter_reason)
        notices_add(&now, "everything: %s", selector->filter_text.text);
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        const struct fallback *fallback = &mirror->families[family].fallback;
        const struct rib *rib = mirror->families[family].rib;

        selector->takes[family] =
            !selector->reason && !fallback->reason &&
            (ruleset_uses_path(ruleset, PATH_SOCKET) || ruleset_uses_path(ruleset, PATH_XDP));
        leaves |= fallback->reason == LLR_REASON_ROUTING;
        if (rib && rib->paths.without_id)
            notices_add(&now,
                        "%s: some routes, as there are more than %d distinct sets of next hops",
                        family_name(family), ROUTE_ID_LIMIT - ROUTE_ID_FIRST);
        if (fallback->reason)
            notices_add(&now, "%s: %s", family_name(family), fallback->cause);
    }

    store_relaxed(&selector->program->state->may_avoid_workers,
                  selector_may_avoid_workers(selector));
    if (selector_avoids_workers(selector) && !selector->filter_reason)
        notices_add(&now, "what XDP cannot send by itself: %s", selector->cores.why.text);
    if (mirror->multipath.hops)
        notices_add(&now, "multipath routes: only Linux knows which hop a flow takes");
    leaves |= mirror->multipath.hops != NULL;

    selector->uses_sockets = false;
    ports_for_each (ports, port) {
        if (!port->ifindex) {
            notices_add(&now, "%s", port->problem.text);
            continue;
        }
        port_enter(port, mirror, selector->program, entered, &now);
        port_log_path(selector, mirror, ruleset, port);
        selector->uses_sockets |= !port->is_kernels;
        leaves |= port->is_kernels;
    }
    ifaces_remove_others(selector->program, entered);
    egresses_enter(selector->program, &mirror->links, &now);
    selector->changes += notices_replace(&selector->reasons, &now, "left to the kernel", false);

    now.count = 0;
    ineffective_list(selector->options, ruleset, leaves, &now);
    ports_for_each (ports, port)
        if (mirror->uses_nic_hash && port->attachment.native)
            notices_add(&now, "helper CPUs. Their queues would lose the NIC's hash, which "
                              "fib_multipath_hash_policy 1 needs; policy 3 does not need it");
    if (!selector->options->monitor)
        notices_replace(&selector->ineffective, &now, "without effect", true);
}
