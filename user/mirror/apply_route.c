#include "mirror/apply_route.h"

#include <errno.h>
#include <linux/rtnetlink.h>

/* An IPv6 dump of more routes than this may not have fitted one read of 32 kB. */
#define SHORT_DUMP_ROUTES 100

/* A resync waits for about ten times as long as a dump takes, so dumps never take over. */
#define RESYNC_LEAST_NS (200 * NS_PER_MS)
#define RESYNC_NS_PER_ROUTE (20 * NS_PER_US)

/* A route that expires sooner than this is left to the kernel. */
#define LAPSING_NS (2 * NS_PER_S)

/* Leaves the route's prefix to the kernel until a dump has settled it. */
static int mirror_resync_soon(struct mirror *mirror, const struct route_facts *route)
{
    size_t routes = mirror_route_count(mirror, LLR_IPV4) + mirror_route_count(mirror, LLR_IPV6);
    uint64_t wait = RESYNC_LEAST_NS + routes * RESYNC_NS_PER_ROUTE;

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
        return mirror_resync_soon(mirror, route);
    }
    return 0;
}

/*
 * The kernel ignores an expired route long before it says so, and prolongs one without a word. So
 * such routes are read again. In the very moment of expiry it reports "never", so no reading from
 * then may be the last.
 */
static void mirror_follow_expiry(struct mirror *mirror, struct route_facts *route)
{
    uint64_t now = clock_now(), left = (uint64_t)route->expires * 10 * NS_PER_MS;
    struct expiry *expiry = &mirror->expiry;

    expiry->protocols[route->protocol] = true;
    if (left > LAPSING_NS) {
        expiry->read_at = MIN(expiry->read_at, now + left - LAPSING_NS / 2);
        return;
    }
    if (route->path.kind != ROUTE_LOCAL)
        route->path.kind = ROUTE_KERNEL;
    expiry->lapsing_until = now + LAPSING_NS + LAPSING_NS / 2;
    expiry->read_at = MIN(expiry->read_at, expiry->lapsing_until);
}

void mirror_refresh_route(struct mirror *mirror, const struct nlmsghdr *message)
{
    struct mirror_family *family = &mirror->families[LLR_IPV6];
    struct route_facts route;

    if (mirror->phase != MIRROR_LIVE || family->overflowed || !route_parse(message, &route) ||
        route.prefix.family != LLR_IPV6 || route.table != RT_TABLE_MAIN)
        return;
    if (route.expires > 0)
        mirror_follow_expiry(mirror, &route);
    mirror->unsettled = true;

    int result = rib_apply(family->rib, &route, EDIT_REFRESH, false);

    if (result < 0)
        mirror_overflow(mirror, LLR_IPV6, result);
}

/*
 * An address's local route is the last whose end the kernel reports. It then flushes the routes
 * that have the address as their source and, if the link has no other, all that lead through it.
 */
static bool mirror_loses_routes_with(const struct mirror *mirror, const struct route_facts *address)
{
    const struct rib *rib = mirror->families[LLR_IPV4].rib;
    int ifindex = address->path.hop_count ? address->path.hops[0].ifindex : 0;
    const struct link *link = links_find(&mirror->links, ifindex);

    if (rib->routes_of_source[source_hash(address->prefix.words[0])])
        return true;
    /* During the replay, the count may include an address that came later. */
    return link &&
           (mirror->phase == MIRROR_LIVE ? !link->routed.ipv4_addresses : link->routed.used) &&
           paths_name_link(&rib->paths, ifindex);
}

static int mirror_follow_ipv6_ties(struct mirror *mirror, const struct route_facts *route,
                                   unsigned flags)
{
    struct rib *rib = mirror->families[LLR_IPV6].rib;

    if (rib->last_was_tied)
        ties_add(&mirror->ipv6_ties, route);
    if (rib->last_was_tied && flags & NLM_F_REPLACE) /* the message does not say which went */
        return mirror_resync_soon(mirror, route);
    if (mirror->phase != MIRROR_DUMPING || order_rank(route->order) == RANK_LOCAL)
        return 0;

    bool may_hide_ties = route->path.hop_count > 1 && ties_have(&mirror->ipv6_ties, route);
    /* A dump may repeat a route. But replacing can also make twins, of those unfit for ECMP. */
    bool may_be_twin =
        rib->last_was_known && !(route->path.hop_count && route->path.hops[0].has_gateway);

    return may_hide_ties || may_be_twin ? rib_distrust(rib, route) : 0;
}

void mirror_apply_route(struct mirror *mirror, const struct nlmsghdr *message)
{
    bool deleted = message->nlmsg_type == RTM_DELROUTE;
    bool dumping = mirror->phase == MIRROR_DUMPING;
    struct route_facts route;

    if (!route_parse(message, &route))
        return;

    struct mirror_family *family = &mirror->families[route.prefix.family];
    unsigned flags = dumping ? NLM_F_APPEND : message->nlmsg_flags;

    family->dumped += dumping;
    if (route.path.hop_count > 1)
        mirror_note_multipath(mirror);
    if (route.table == RT_TABLE_DEFAULT) {
        family->default_table = true;
        if (deleted)
            mirror_invalidate(mirror);
    }
    if (family->overflowed && route.table == RT_TABLE_MAIN && !(flags & NLM_F_REPLACE))
        mirror_count_route(mirror, route.prefix.family, deleted ? -1 : 1);
    if (deleted && route.is_address)
        mirror_note_flush(mirror);
    if (family->overflowed || (route.table != RT_TABLE_MAIN && route.table != RT_TABLE_LOCAL))
        return;
    if (route.expires > 0 && !deleted)
        mirror_follow_expiry(mirror, &route);

    int result = rib_apply(family->rib, &route, flags, deleted);

    if (route.prefix.family == LLR_IPV6 && result == 0)
        result = mirror_follow_ipv6_ties(mirror, &route, flags);
    if (mirror->phase == MIRROR_REPLAYING && (result == 0 || result == -ENOENT))
        result = mirror_replay_route(mirror, &route, flags, deleted);
    if (result < 0 && result != -ENOENT)
        mirror_overflow(mirror, route.prefix.family, result);
    else if (result < 0 /* so our copy was not what the kernel had */ ||
             (deleted && route.is_address && mirror_loses_routes_with(mirror, &route)))
        mirror_invalidate(mirror);
}
