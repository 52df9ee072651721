#include "mirror/mirror.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#include "mirror/sysctl.h"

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
    mirror->unsettled = true;
    mirror_withdraw(mirror);
}

void mirror_dump_again_in(struct mirror *mirror, uint64_t ns)
{
    uint64_t then = clock_now() + ns;

    mirror->valid_until = MIN(mirror->valid_until, then);
}

void mirror_overflow(struct mirror *mirror, unsigned index, int cause)
{
    struct mirror_family *family = &mirror->families[index];

    family->overflowed = true;
    family->kernel_routes = family->most_kernel_routes = mirror_route_count(mirror, index);
    store_release(&mirror->fib->tables[index], NULL);
    if (cause != -ENOSPC) /* memory may come free at any time */
        mirror_dump_again_in(mirror, MIRROR_RETRY_NS);
}

/*
 * A table that ran out of trie nodes can fit once it has fewer routes than it then held. It may fit
 * sooner if the longest prefixes go, so it is also tried whenever it has shrunk by a quarter.
 */
void mirror_count_route(struct mirror *mirror, unsigned index, int change)
{
    struct mirror_family *family = &mirror->families[index];
    size_t held = mirror_route_count(mirror, index);

    if (change > 0 || family->kernel_routes)
        family->kernel_routes += change;
    family->most_kernel_routes = MAX(family->most_kernel_routes, family->kernel_routes);
    if (change < 0 && (family->kernel_routes < held ||
                       (held <= mirror->limits.routes &&
                        4 * family->kernel_routes < 3 * family->most_kernel_routes)))
        mirror_dump_again_in(mirror, MIRROR_RETRY_NS);
}

void mirror_note_flush(struct mirror *mirror)
{
    if (mirror->phase == MIRROR_LIVE &&
        (mirror->families[LLR_IPV4].overflowed || mirror->families[LLR_IPV6].overflowed))
        mirror_dump_again_in(mirror, MIRROR_RETRY_NS);
}

void mirror_begin_refresh(struct mirror *mirror)
{
    struct expiry *expiry = &mirror->expiry;

    expiry->read_at = expiry->lapsing_until > clock_now() ? expiry->lapsing_until : UINT64_MAX;
}

void mirror_begin_dump(struct mirror *mirror)
{
    mirror_clear(mirror);
    malloc_trim(0); /* a full table is a million small blocks */
    mirror->phase = MIRROR_DUMPING;
    mirror->valid_until = UINT64_MAX;
    mirror->locals_incomplete = mirror->has_multipath = mirror->multipath.incomplete = false;
    mirror->unsettled = true;
    mirror_begin_refresh(mirror);

    links_begin_dump(&mirror->links);

    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        mirror->families[family].rib =
            rib_create(family, &mirror->links, &mirror->neighbours, &mirror->nexthops,
                       &mirror->multipath, mirror->limits, mirror->observer);
        if (!mirror->families[family].rib)
            mirror_overflow(mirror, family, -ENOMEM);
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
    mirror->unsettled = true;
}

/* A redirect makes an exception to a route, and no message tells of it. */
static bool mirror_may_follow_redirects(const struct mirror *mirror)
{
    if (!snmp_read("Icmp:", "InRedirects"))
        return false;

    bool all = sysctl_read_conf("ipv4", "all", "accept_redirects", 1);

    links_for_each (&mirror->links, link) {
        const char *name = link->facts.name;
        bool own = link->routed.egress && sysctl_read_conf("ipv4", name, "accept_redirects", 1);

        if (link->routed.egress &&
            (sysctl_read_conf("ipv4", name, "forwarding", 0) ? all && own : all || own))
            return true;
    }
    return false;
}

static void mirror_read_settings(struct mirror *mirror)
{
    const struct rib *ipv4 = mirror->families[LLR_IPV4].rib;
    const long by_ports = 1;

    mirror->learns_path_mtus = sysctl_read("ipv4/ip_forward_use_pmtu", 0);
    mirror->may_follow_redirects = mirror_may_follow_redirects(mirror);
    mirror->forwards_ipv6 = sysctl_read("ipv6/conf/all/forwarding", 0);
    mirror->skips_notices = sysctl_read("ipv6/route/skip_notify_on_dev_down", 0);
    mirror->uses_nic_hash =
        mirror->has_multipath && (sysctl_read("ipv4/fib_multipath_hash_policy", 0) == by_ports ||
                                  sysctl_read("ipv6/fib_multipath_hash_policy", 0) == by_ports);
    links_publish(&mirror->links, mirror->locals_incomplete || (ipv4 && ipv4->local_networks));
}

static struct fallback mirror_find_fallback(const struct mirror *mirror, unsigned index)
{
    const struct mirror_family *family = &mirror->families[index];

    if (index == LLR_IPV6 && !mirror->forwards_ipv6)
        return (struct fallback){LLR_REASON_FORWARDING_OFF, "net.ipv6.conf.all.forwarding is off"};
    if (mirror->phase != MIRROR_LIVE || family->dump_may_lack)
        return (struct fallback){LLR_REASON_NOT_READY, MIRROR_LOADING};
    if (family->rules && (family->rules & ~RULE_DEFAULT) != (RULE_LOCAL | RULE_MAIN))
        return (struct fallback){LLR_REASON_ROUTING,
                                 "there are policy rules or VRFs (see `ip rule`)"};
    if (family->default_table)
        return (struct fallback){LLR_REASON_ROUTING, "there are routes in table default"};
    if (family->overflowed)
        return (struct fallback){LLR_REASON_ROUTING, "there are more routes than the tables hold"};
    if (family->rib && family->rib->paths.too_wide)
        return (struct fallback){LLR_REASON_MULTIPATH, "a route has more than 64 next hops"};
    if (mirror->multipath.incomplete)
        return (struct fallback){LLR_REASON_MULTIPATH,
                                 "multipath routes have more than 65,536 next hops in all"};
    if (index == LLR_IPV4 && mirror->may_follow_redirects)
        return (struct fallback){LLR_REASON_ROUTING,
                                 "ICMP redirects have come, and accept_redirects is on"};
    if (index == LLR_IPV4 && mirror->learns_path_mtus)
        return (struct fallback){LLR_REASON_ROUTING, "net.ipv4.ip_forward_use_pmtu is on"};
    return (struct fallback){0};
}

bool mirror_commit(struct mirror *mirror)
{
    if (!mirror->unsettled && !mirror->links.changed)
        return false;
    mirror->unsettled = false;

    for (unsigned index = 0; index < LLR_FAMILIES; index++)
        if (mirror->nexthops_changed && mirror->families[index].rib)
            paths_follow_nexthops(&mirror->families[index].rib->paths);
    mirror->nexthops_changed = false;

    bool links_changed = mirror->links.changed;

    if (links_changed)
        mirror_read_settings(mirror);

    for (unsigned index = 0; index < LLR_FAMILIES; index++) {
        struct mirror_family *family = &mirror->families[index];
        const char *cause = family->fallback.cause;

        family->fallback = mirror_find_fallback(mirror, index);
        links_changed |= family->fallback.cause != cause;
        store_release(&mirror->fib->tables[index],
                      family->fallback.cause || !family->rib ? NULL : family->rib->paths.table);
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
