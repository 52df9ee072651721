#include "mirror/mirror.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <malloc.h>
#include <stdlib.h>

#include "mirror/sysctl.h"

/* An IPv6 dump of more routes than this may not have fitted one read of 32 kB. */
#define SHORT_DUMP_ROUTES 100

/* A doubt is left for about ten times as long as a dump takes, so dumps never take over. */
#define DOUBT_LEAST_NS (200 * NS_PER_MS)
#define DOUBT_NS_PER_ROUTE (20 * NS_PER_US)

/* A route that expires sooner than this is left to the kernel. */
#define LAPSING_NS (2 * NS_PER_S)

struct mirror *mirror_create(struct rib_limits limits, struct local_observer observer)
{
    struct mirror *mirror = calloc(1, sizeof(*mirror));
    struct fib *fib = mirror ? fib_create() : NULL;

    if (!fib) {
        free(mirror);
        return NULL;
    }
    mirror->fib = mirror->links.fib = mirror->neighbours.fib = fib;
    mirror->limits = limits;
    mirror->observer = observer;
    return mirror;
}

static void mirror_withdraw(struct mirror *mirror)
{
    for (unsigned family = 0; family < LLR_FAMILIES; family++)
        store_release(&mirror->fib->tables[family], NULL);
}

static void mirror_clear(struct mirror *mirror)
{
    mirror_withdraw(mirror);
    fib_settle(mirror->fib);
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        rib_destroy(mirror->families[family].rib);
        mirror->families[family] = (struct mirror_family){0};
    }
    nexthops_clear(&mirror->nexthops);
    neighbours_clear(&mirror->neighbours);
}

void mirror_destroy(struct mirror *mirror)
{
    if (!mirror)
        return;
    mirror_clear(mirror);
    links_for_each (&mirror->links, link)
        links_remove(&mirror->links, link->facts.ifindex);
    fib_destroy(mirror->fib);
    free(mirror);
}

void mirror_invalidate(struct mirror *mirror)
{
    mirror->phase = MIRROR_STALE;
    mirror_withdraw(mirror);
}

static void mirror_dump_again_in(struct mirror *mirror, uint64_t ns)
{
    uint64_t then = clock_now() + ns;

    mirror->valid_until = MIN(mirror->valid_until, then);
}

static void mirror_overflow(struct mirror *mirror, unsigned family)
{
    mirror->families[family].overflowed = true;
    store_release(&mirror->fib->tables[family], NULL);
    mirror_dump_again_in(mirror, MIRROR_RETRY_NS);
}

void mirror_begin_dump(struct mirror *mirror)
{
    mirror_clear(mirror);
    malloc_trim(0); /* a full table is a million small blocks */
    mirror->phase = MIRROR_DUMPING;
    mirror->valid_until = mirror->lapsing_until > clock_now() ? mirror->lapsing_until : UINT64_MAX;
    mirror->locals_incomplete = false;

    links_for_each (&mirror->links, link)
        *link = (struct link){.facts = link->facts,
                              .id = link->id,
                              .restarts = link->restarts,
                              .ingress = link->ingress,
                              .warned_of_tc = link->warned_of_tc};

    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        mirror->families[family].rib =
            rib_create(family, &mirror->links, &mirror->neighbours, &mirror->nexthops,
                       mirror->limits, mirror->observer);
        if (!mirror->families[family].rib)
            mirror_overflow(mirror, family);
    }
}

void mirror_end_dump(struct mirror *mirror)
{
    if (mirror->phase != MIRROR_DUMPING)
        return;
    links_for_each (&mirror->links, link)
        if (!link->listed)
            links_remove(&mirror->links, link->facts.ifindex);
    mirror->phase = MIRROR_REPLAYING;
}

void mirror_end_replay(struct mirror *mirror)
{
    if (mirror->phase == MIRROR_REPLAYING)
        mirror->phase = MIRROR_LIVE;
}

/* Leaves the route's prefix to the kernel until a dump has settled it. */
static int mirror_doubt(struct mirror *mirror, const struct route_facts *route)
{
    size_t routes = mirror_route_count(mirror, LLR_IPV4) + mirror_route_count(mirror, LLR_IPV6);
    uint64_t wait = DOUBT_LEAST_NS + routes * DOUBT_NS_PER_ROUTE;

    mirror_dump_again_in(mirror, MIN(wait, MIRROR_RETRY_NS));
    return rib_distrust(mirror->families[route->prefix.family].rib, route);
}

/*
 * Applying a message to a table that already holds its effect does no harm, with two exceptions.
 * "Replace the first" and "delete" can hit the wrong one of several tied IPv4 routes. And an IPv6
 * dump resumes by counting, so a deletion during it makes it skip some other route.
 */
static int mirror_replay_route(struct mirror *mirror, const struct route_facts *route,
                               unsigned flags, bool deleted)
{
    struct mirror_family *family = &mirror->families[route->prefix.family];

    if (route->prefix.family == LLR_IPV6 && deleted && family->dumped > SHORT_DUMP_ROUTES) {
        family->dump_may_lack = true;
        mirror_dump_again_in(mirror, NS_PER_S);
    } else if (route->prefix.family == LLR_IPV4 && family->rib->has_ties &&
               order_rank(route->order) == RANK_MAIN && (deleted || !(flags & NLM_F_EXCL))) {
        return mirror_doubt(mirror, route);
    }
    return 0;
}

/*
 * The kernel ignores an expired route long before it says so, and prolongs one without a word. In
 * the very moment of expiry it reports "never", so no dump from then may be the last.
 */
static void mirror_follow_expiry(struct mirror *mirror, struct route_facts *route)
{
    uint64_t left = (uint64_t)route->expires * 10 * NS_PER_MS;

    if (left > LAPSING_NS) {
        mirror_dump_again_in(mirror, left - LAPSING_NS / 2);
        return;
    }
    route->path.kind = ROUTE_KERNEL;
    mirror->lapsing_until = clock_now() + LAPSING_NS + LAPSING_NS / 2;
    mirror->valid_until = MIN(mirror->valid_until, mirror->lapsing_until);
}

static int mirror_follow_ipv6_ties(struct mirror *mirror, const struct route_facts *route,
                                   unsigned flags)
{
    struct rib *rib = mirror->families[LLR_IPV6].rib;

    if (rib->last_was_tied)
        ties_add(&mirror->ipv6_ties, route);
    if (rib->last_was_tied && flags & NLM_F_REPLACE) /* the message does not say which went */
        return mirror_doubt(mirror, route);
    if (mirror->phase != MIRROR_DUMPING || order_rank(route->order) == RANK_LOCAL)
        return 0;

    bool may_hide_ties = route->path.hop_count > 1 && ties_have(&mirror->ipv6_ties, route);
    /* A dump may repeat a route. But replacing can also make twins, of those unfit for ECMP. */
    bool may_be_twin =
        rib->last_was_known && !(route->path.hop_count && route->path.hops[0].has_gateway);

    return may_hide_ties || may_be_twin ? rib_distrust(rib, route) : 0;
}

static void mirror_apply_route(struct mirror *mirror, const struct nlmsghdr *message)
{
    bool deleted = message->nlmsg_type == RTM_DELROUTE;
    bool dumping = mirror->phase == MIRROR_DUMPING;
    struct route_facts route;

    if (!route_parse(message, &route))
        return;

    struct mirror_family *family = &mirror->families[route.prefix.family];
    unsigned flags = dumping ? NLM_F_APPEND : message->nlmsg_flags;

    family->dumped += dumping;
    if (route.table == RT_TABLE_DEFAULT) {
        family->default_table = true;
        if (deleted)
            mirror_invalidate(mirror);
    }
    if (family->overflowed || (route.table != RT_TABLE_MAIN && route.table != RT_TABLE_LOCAL))
        return;
    if (route.expires > 0 && !deleted)
        mirror_follow_expiry(mirror, &route);

    int result = rib_apply(family->rib, &route, flags, deleted);

    if (route.prefix.family == LLR_IPV6 && result == 0)
        result = mirror_follow_ipv6_ties(mirror, &route, flags);
    if (mirror->phase == MIRROR_REPLAYING && (result == 0 || result == -ENOENT))
        result = mirror_replay_route(mirror, &route, flags, deleted);
    if (result == -ENOENT) /* so our copy was not what the kernel had */
        mirror_invalidate(mirror);
    else if (result < 0)
        mirror_overflow(mirror, route.prefix.family);
}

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
        if (mirror_names_nexthop(mirror, nexthop.id)) /* its routes went with it */
            mirror_invalidate(mirror);
        return;
    }

    /* Routes show the type of their object, so they change if it becomes a blackhole. */
    bool changes_routes = old && old->kind != nexthop.kind;

    links_use(&mirror->links, &nexthop.hop);
    if (nexthops_update(&mirror->nexthops, &nexthop) < 0 || changes_routes)
        mirror_invalidate(mirror);
}

static void mirror_apply_link(struct mirror *mirror, const struct nlmsghdr *message)
{
    struct link_facts facts;

    if (link_parse(message, &facts) &&
        (message->nlmsg_type == RTM_DELLINK ? links_remove(&mirror->links, facts.ifindex)
                                            : links_update(&mirror->links, &facts)))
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
 * Losing an IPv4 address flushes routes, and gaining one revives dead hops. So does disable_ipv6,
 * whose only sure sign is that the link-local address goes or comes.
 */
static void mirror_apply_address(struct mirror *mirror, const struct nlmsghdr *message)
{
    const struct ifaddrmsg *header = inquiry_header(message, sizeof(*header));
    const struct link *link = header ? links_find(&mirror->links, (int)header->ifa_index) : NULL;

    if (header && header->ifa_family == AF_INET6 && header->ifa_scope != RT_SCOPE_LINK)
        return;
    if (message->nlmsg_type == RTM_DELADDR || (link && link->has_dead_hop))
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

static void mirror_read_settings(struct mirror *mirror)
{
    static const char *const hash_policies[] = {"ipv4/fib_multipath_hash_policy",
                                                "ipv6/fib_multipath_hash_policy"};
    const struct rib *ipv4 = mirror->families[LLR_IPV4].rib;

    mirror->learns_path_mtus = sysctl_read("ipv4/ip_forward_use_pmtu", 0);
    mirror->forwards_ipv6 = sysctl_read("ipv6/conf/all/forwarding", 0);
    for (unsigned family = 0; family < LLR_FAMILIES; family++)
        store_relaxed(&mirror->fib->flow_fields[family], sysctl_read(hash_policies[family], 0) == 1
                                                             ? FLOW_ADDRESSES_AND_PORTS
                                                             : FLOW_ADDRESSES);
    links_publish(&mirror->links, mirror->locals_incomplete || (ipv4 && ipv4->local_networks));
}

static const char *mirror_find_obstacle(const struct mirror *mirror, unsigned index)
{
    const struct mirror_family *family = &mirror->families[index];

    if (index == LLR_IPV6 && !mirror->forwards_ipv6)
        return "net.ipv6.conf.all.forwarding is off";
    if (mirror->phase != MIRROR_LIVE || family->dump_may_lack)
        return MIRROR_LOADING;
    if (family->rules && (family->rules & ~RULE_DEFAULT) != (RULE_LOCAL | RULE_MAIN))
        return "there are policy rules or VRFs (see `ip rule`)";
    if (family->default_table)
        return "there are routes in table default";
    if (family->overflowed)
        return "there are more routes than the tables hold";
    if (index == LLR_IPV4 && mirror->learns_path_mtus)
        return "net.ipv4.ip_forward_use_pmtu is on";
    return NULL;
}

bool mirror_commit(struct mirror *mirror)
{
    for (unsigned index = 0; index < LLR_FAMILIES; index++)
        if (mirror->nexthops_changed && mirror->families[index].rib)
            paths_follow_nexthops(&mirror->families[index].rib->paths);
    mirror->nexthops_changed = false;

    bool links_changed = mirror->links.changed;

    if (links_changed)
        mirror_read_settings(mirror);

    for (unsigned index = 0; index < LLR_FAMILIES; index++) {
        struct mirror_family *family = &mirror->families[index];

        family->obstacle = mirror_find_obstacle(mirror, index);
        store_release(&mirror->fib->tables[index],
                      family->obstacle || !family->rib ? NULL : family->rib->paths.table);
    }

    fib_settle(mirror->fib);
    for (unsigned index = 0; index < LLR_FAMILIES; index++) {
        struct rib *rib = mirror->families[index].rib;

        if (rib) {
            paths_reclaim(&rib->paths);
            lpm_reclaim(&rib->paths.table->lpm);
        }
    }
    return links_changed;
}
