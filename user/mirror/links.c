#include "mirror/links.h"

#include <search.h>
#include <stdlib.h>

#include "mirror/sysctl.h"

#define LINK_LOWER_UP 0x10000 /* IFF_LOWER_UP; <linux/if.h> clashes with <net/if.h> */
#define LINK_STATE (IFF_UP | IFF_RUNNING | LINK_LOWER_UP | IFF_NOARP)

static int link_compare(const void *a, const void *b)
{
    int first = ((const struct link *)a)->facts.ifindex;
    int second = ((const struct link *)b)->facts.ifindex;

    return (first > second) - (first < second);
}

struct link *links_find(const struct links *links, int ifindex)
{
    const struct link key = {.facts.ifindex = ifindex};
    struct link **found = tfind(&key, &links->by_ifindex, link_compare);

    return found ? *found : NULL;
}

struct link *links_find_name(const struct links *links, const char *name)
{
    links_for_each (links, link)
        if (strcmp(link->facts.name, name) == 0)
            return link;
    return NULL;
}

/* Ids are given in rotation: frames in a ring may still carry one that was just given up. */
static uint16_t links_next_id(struct links *links)
{
    for (unsigned tries = 1; tries < LLR_MAX_IFACES; tries++) {
        links->last_id = links->last_id % (LLR_MAX_IFACES - 1) + 1;
        if (!links->by_id[links->last_id])
            return links->last_id;
    }
    return 0;
}

static void links_add(struct links *links, const struct link_facts *facts)
{
    uint16_t id = links_next_id(links);
    struct link *link = id ? malloc(sizeof(*link)) : NULL;

    if (!link)
        return;
    *link = (struct link){.facts = *facts, .id = id, .listed = true};
    if (!tsearch(link, &links->by_ifindex, link_compare)) {
        free(link);
        return;
    }
    links->by_id[id] = link;
    links->end_id = MAX(links->end_id, id + 1);
}

bool links_update(struct links *links, const struct link_facts *facts)
{
    struct link *link = links_find(links, facts->ifindex);

    links->changed = true;
    if (!link) {
        links_add(links, facts);
        return false;
    }

    const struct link_facts old = link->facts;

    link->restarts += (facts->flags & ~old.flags & IFF_UP) || facts->mtu != old.mtu;
    link->facts = *facts;
    link->listed = true;
    /* A change of MTU rewrites the MTU of IPv6 routes. An ingress's filters are verified too. */
    return (link->routed.used || link->ingress) &&
           ((old.flags ^ facts->flags) & LINK_STATE || old.master != facts->master ||
            old.vlan != facts->vlan || old.mtu != facts->mtu);
}

static void links_replace_iface(struct links *links, uint16_t id, const struct iface *iface)
{
    const struct iface *old = links->fib->ifaces[id];

    store_release(&links->fib->ifaces[id], iface);
    if (old)
        fib_retire(links->fib, old);
}

bool links_remove(struct links *links, int ifindex)
{
    struct link *link = links_find(links, ifindex);

    if (!link)
        return false;

    bool used = link->routed.used;

    links_replace_iface(links, link->id, NULL);
    links->by_id[link->id] = NULL;
    links->changed = true;
    tdelete(link, &links->by_ifindex, link_compare);
    free(link);
    return used;
}

void links_begin_dump(struct links *links)
{
    links->least_route_mtu = 0;
    links_for_each (links, link) {
        link->listed = false;
        link->routed = (struct link_routing){0};
    }
}

const char *link_why_unsupported(const struct link *link)
{
    const struct link_facts *facts = &link->facts;

    if (!facts->ethernet || facts->flags & (IFF_NOARP | IFF_POINTOPOINT))
        return "is not an Ethernet interface with ARP";
    if (facts->master)
        return "is a member of a bridge, bond or VRF";
    if (strcmp(facts->kind, "vlan") == 0)
        return "is a VLAN, which is served through its parent";
    if (facts->kind[0] && strcmp(facts->kind, "veth") != 0 && strcmp(facts->kind, "tun") != 0)
        return "is a bridge, bond, tunnel or other stacked device";
    return NULL;
}

struct link *links_port(const struct links *links, const struct link *link)
{
    const struct link_facts *facts = &link->facts;
    bool plain_vlan = facts->vlan && !facts->master && !(facts->flags & IFF_NOARP);
    struct link *port = plain_vlan ? links_find(links, facts->parent) : links->by_id[link->id];

    return port && !link_why_unsupported(port) ? port : NULL;
}

static bool kind_is_among(const struct link *link, const char *const *kinds)
{
    while (*kinds && strcmp(*kinds, link->facts.kind) != 0)
        kinds++;
    return *kinds;
}

bool link_has_members(const struct link *link)
{
    return kind_is_among(link, (const char *const[]){"bridge", "bond", "team", "vrf", NULL});
}

/* Whether `link` hands its frames to `upper`, with their IP headers where XDP can find them. */
static bool link_feeds(const struct link *link, const struct link *upper)
{
    static const char *const stacked[] = {"vlan", "macvlan", "macvtap", "ipvlan", "ipvtap", NULL};

    return link_has_members(upper)
               ? link->facts.master == upper->facts.ifindex
               : link->facts.ifindex == upper->facts.parent && kind_is_among(upper, stacked);
}

unsigned links_collect_ports(const struct links *links, struct link *link, struct link **ports,
                             unsigned room)
{
    unsigned count = 0;
    struct link *found[LLR_MAX_IFACES] = {link};
    bool seen[LLR_MAX_IFACES] = {0};

    for (unsigned next = 0, end = 1; next < end; next++) {
        bool is_lowest = !link_has_members(found[next]);

        links_for_each (links, lower) {
            if (!link_feeds(lower, found[next]))
                continue;
            is_lowest = false;
            if (!seen[lower->id] && lower != link)
                found[end++] = lower;
            seen[lower->id] = true;
        }
        if (is_lowest && found[next]->facts.ethernet && count++ < room)
            ports[count - 1] = found[next];
    }
    return count;
}

void links_use(struct links *links, const struct hop_facts *hop, bool is_one_of_several)
{
    struct link *link = links_find(links, hop->ifindex);
    struct link *parent = link && link->facts.vlan ? links_find(links, link->facts.parent) : NULL;

    if (link) {
        link->routed.used = true;
        link->routed.has_dead_hop |= hop->dead;
        link->routed.in_multipath |= is_one_of_several;
    }
    if (parent)
        parent->routed.used = true;
}

/* The kernel takes the higher of an interface's own value and that of "all". */
static long link_read_ipv4_conf(const struct link *link, const char *name)
{
    long own = sysctl_read_conf("ipv4", link->facts.name, name, 1);
    long all = sysctl_read_conf("ipv4", "all", name, 1);

    return MAX(own, all);
}

static void iface_describe_ingress(struct iface *iface, struct link *link, bool check_local_sources)
{
    long rp_filter = link_read_ipv4_conf(link, "rp_filter");

    link->forwards[LLR_IPV4] = sysctl_read_conf("ipv4", link->facts.name, "forwarding", 0);
    link->forwards[LLR_IPV6] = !sysctl_read_conf("ipv6", link->facts.name, "disable_ipv6", 1);
    iface->sends_redirects = link_read_ipv4_conf(link, "send_redirects");

    /* On an interface with no address, loose is as strict as strict (__fib_validate_source). */
    if (rp_filter == 1 || (rp_filter && !link->routed.ipv4_addresses))
        iface->source_check = SOURCE_STRICT;
    else if (rp_filter)
        iface->source_check = SOURCE_LOOSE;
    else
        iface->source_check = check_local_sources ? SOURCE_NOT_LOCAL : SOURCE_ANY;
}

static void iface_describe_egress(struct iface *iface, const struct link *link)
{
    long ipv6_mtu = sysctl_read_conf("ipv6", link->facts.name, "mtu", 0);

    iface->mtu[LLR_IPV4] = MIN(link->facts.mtu, UINT16_MAX);
    iface->mtu[LLR_IPV6] = MIN(ipv6_mtu, iface->mtu[LLR_IPV4]);
}

static void link_publish(struct links *links, struct link *link, bool check_local_sources)
{
    const struct link *port = links_port(links, link);
    const struct iface *old = links->fib->ifaces[link->id];
    const unsigned up = IFF_UP | LINK_LOWER_UP;
    struct iface iface = {
        .vlan = link->facts.vlan, .port = port ? port->id : 0, .ifindex = link->facts.ifindex};

    memcpy(iface.mac, link->facts.mac, sizeof(iface.mac));
    link->forwards[LLR_IPV4] = link->forwards[LLR_IPV6] = false;
    if (port && port->ingress)
        iface_describe_ingress(&iface, link, check_local_sources);
    if (port && link->routed.egress && !link->has_egress_tc && !port->has_egress_tc &&
        (link->facts.flags & port->facts.flags & up) == up)
        iface_describe_egress(&iface, link);

    if (old && memcmp(old, &iface, sizeof(iface)) == 0)
        return;

    struct iface *copy = malloc(sizeof(*copy));

    if (copy)
        *copy = iface;
    links_replace_iface(links, link->id, copy);
}

void links_publish(struct links *links, bool check_local_sources)
{
    links_for_each (links, link)
        link_publish(links, link, check_local_sources);
    links->changed = false;
}
