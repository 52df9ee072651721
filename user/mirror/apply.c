#include "mirror/apply.h"

#include <linux/rtnetlink.h>

#include "mirror/apply_route.h"

static bool mirror_names_nexthop(const struct mirror *mirror, uint32_t id)
{
    for (unsigned family = 0; family < LLR_FAMILIES; family++)
        if (mirror->families[family].rib &&
            paths_name_nexthop(&mirror->families[family].rib->paths, id))
            return true;
    return false;
}

static void mirror_apply_nexthop(struct mirror *mirror, const struct nlmsghdr *message)
{
    struct nexthop_facts nexthop;

    if (!nexthop_parse(message, &nexthop))
        return;

    const struct nexthop_facts *old = nexthops_find(&mirror->nexthops, nexthop.id);

    mirror->nexthops_changed |= old || mirror->phase != MIRROR_LIVE;
    if (message->nlmsg_type == RTM_DELNEXTHOP) {
        nexthops_remove(&mirror->nexthops, nexthop.id);
        mirror_note_flush(mirror);
        if (mirror_names_nexthop(mirror, nexthop.id)) /* its routes went with it */
            mirror_invalidate(mirror);
        return;
    }

    /* Routes show the type of their object, so they change if it becomes a blackhole. */
    bool changes_routes = old && old->kind != nexthop.kind;

    links_use(&mirror->links, &nexthop.hop, false);
    if (nexthop.member_count > 1)
        mirror_note_multipath(mirror);
    if (nexthops_update(&mirror->nexthops, &nexthop) < 0 || changes_routes)
        mirror_invalidate(mirror);
}

static void mirror_apply_link(struct mirror *mirror, const struct nlmsghdr *message)
{
    struct link_facts facts;

    if (!link_parse(message, &facts))
        return;

    const struct link *old = links_find(&mirror->links, facts.ifindex);

    if (old && old->facts.flags & ~facts.flags & IFF_UP)
        mirror_note_flush(mirror);
    if (message->nlmsg_type == RTM_DELLINK ? links_remove(&mirror->links, facts.ifindex)
                                           : links_update(&mirror->links, &facts))
        mirror_invalidate(mirror);
}

static void mirror_apply_neighbour(struct mirror *mirror, const struct nlmsghdr *message)
{
    struct neighbour_facts facts;
    const struct link *link =
        neighbour_parse(message, &facts) ? links_find(&mirror->links, facts.ifindex) : NULL;

    if (link && neighbours_update(&mirror->neighbours, link, &facts,
                                  message->nlmsg_type == RTM_NEWNEIGH) < 0)
        mirror_invalidate(mirror);
}

/*
 * Gaining an IPv4 address revives dead hops. Losing one flushes routes, which is judged when its
 * local route goes, if it has one. disable_ipv6 kills and revives hops, and its only sure sign is
 * that the link-local address goes or comes.
 */
static void mirror_apply_address(struct mirror *mirror, const struct nlmsghdr *message)
{
    const struct ifaddrmsg *header = message_header(message, sizeof(*header));
    const struct link *link = header ? links_find(&mirror->links, (int)header->ifa_index) : NULL;
    const struct rib *ipv4 = mirror->families[LLR_IPV4].rib;
    struct llr_address address;
    bool hides_changes;

    if (!link || (header->ifa_family == AF_INET6 && header->ifa_scope != RT_SCOPE_LINK))
        return;
    if (message->nlmsg_type == RTM_NEWADDR)
        hides_changes = link->routed.has_dead_hop;
    else if (header->ifa_family == AF_INET6)
        hides_changes = link->routed.in_multipath || (link->routed.used && mirror->skips_notices);
    else
        hides_changes = mirror->phase == MIRROR_LIVE && ipv4 &&
                        ipv4_address_parse(message, &address) && !rib_has_address(ipv4, &address);
    mirror->links.changed = true;
    if (hides_changes)
        mirror_invalidate(mirror);
}

static void mirror_apply_rule(struct mirror *mirror, const struct nlmsghdr *message)
{
    enum rule_role role;
    unsigned family;

    if (!rule_parse(message, &family, &role))
        return;
    if (mirror->phase == MIRROR_DUMPING)
        mirror->families[family].rules |= role;
    else
        mirror_invalidate(mirror);
}

static void mirror_apply_settings(struct mirror *mirror, const struct nlmsghdr *message)
{
    mirror->links.changed = true;
    if (netconf_changes_routes(message))
        mirror_invalidate(mirror);
}

/* The one thing that the next dump cannot tell: that a link was down in between. */
static void mirror_note_restart(struct mirror *mirror, const struct nlmsghdr *message)
{
    struct link_facts facts;

    if (message->nlmsg_type != RTM_NEWLINK || !link_parse(message, &facts))
        return;

    struct link *link = links_find(&mirror->links, facts.ifindex);

    if (link && !(facts.flags & IFF_UP))
        link->restarts++;
}

void mirror_apply(struct mirror *mirror, const struct nlmsghdr *message)
{
    if (mirror->phase == MIRROR_STALE) {
        mirror_note_restart(mirror, message);
        return;
    }

    mirror->unsettled = true;
    switch (message->nlmsg_type) {
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
        mirror_apply_route(mirror, message);
        break;
    case RTM_NEWNEXTHOP:
    case RTM_DELNEXTHOP:
        mirror_apply_nexthop(mirror, message);
        break;
    case RTM_NEWLINK:
    case RTM_DELLINK:
        mirror_apply_link(mirror, message);
        break;
    case RTM_NEWNEIGH:
    case RTM_DELNEIGH:
        mirror_apply_neighbour(mirror, message);
        break;
    case RTM_NEWADDR:
    case RTM_DELADDR:
        mirror_apply_address(mirror, message);
        break;
    case RTM_NEWRULE:
    case RTM_DELRULE:
        mirror_apply_rule(mirror, message);
        break;
    case RTM_NEWNETCONF:
        mirror_apply_settings(mirror, message);
        break;
    default:
        break;
    }
}
