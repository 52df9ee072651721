#include "mirror/paths.h"

#include <search.h>
#include <stdlib.h>

static int facts_compare(const struct path_facts *a, const struct path_facts *b)
{
    if (a->hop_count != b->hop_count)
        return a->hop_count - b->hop_count;
    return memcmp(a, b, path_facts_size(a));
}

bool path_facts_equal(const struct path_facts *a, const struct path_facts *b)
{
    return facts_compare(a, b) == 0;
}

static int path_compare(const void *a, const void *b)
{
    return facts_compare(((const struct path *)a)->facts, ((const struct path *)b)->facts);
}

static void route_release_gateways(struct paths *paths, const struct route *route)
{
    for (unsigned i = 0; i < route->hop_count; i++)
        if (route->hops[i].gateway)
            neighbours_release(paths->neighbours, route->hops[i].gateway);
}

static bool route_add_hop(struct paths *paths, struct route *route, const struct hop_facts *facts,
                          uint32_t last_hash)
{
    struct link *link = links_find(paths->links, facts->ifindex);
    struct hop hop = {.last_hash = last_hash};

    if (!link)
        return false;
    if (!links_port(paths->links, link)) {
        paths->links->changed |= !link->routed.foreign_egress;
        link->routed.foreign_egress = true;
        return false;
    }
    if (facts->has_gateway) {
        hop.gateway = neighbours_hold(paths->neighbours, link, &facts->gateway);
        if (!hop.gateway)
            return false;
    }
    paths->links->changed |= !link->routed.egress;
    link->routed.egress = true;
    hop.iface = link->id;
    route->hops[route->hop_count++] = hop;
    return true;
}

/* Hash-threshold (RFC 2992), as in Linux. One hop that we cannot serve leaves all to the kernel. */
static const struct route *route_build(struct paths *paths, const struct path_facts *stored)
{
    struct path_facts facts;
    uint64_t total = 0, so_far = 0;

    memcpy(&facts, stored, path_facts_size(stored));
    nexthops_expand(paths->nexthops, &facts);
    for (unsigned i = 0; i < facts.hop_count; i++)
        total += facts.hops[i].dead ? 0 : facts.hops[i].weight;
    if (facts.kind != ROUTE_FORWARD || total == 0)
        return route_of_kind(facts.kind);

    struct route *route = malloc(sizeof(*route) + facts.hop_count * sizeof(route->hops[0]));

    if (!route)
        return route_of_kind(ROUTE_KERNEL);
    *route = (struct route){.kind = ROUTE_FORWARD, .mtu = facts.mtu ? facts.mtu : UINT32_MAX};
    links_note_route_mtu(paths->links, facts.mtu);

    for (unsigned i = 0; i < facts.hop_count; i++) {
        if (facts.hops[i].dead)
            continue;
        so_far += facts.hops[i].weight;
        if (!route_add_hop(paths, route, &facts.hops[i], so_far * UINT32_MAX / total)) {
            route_release_gateways(paths, route);
            free(route);
            return route_of_kind(ROUTE_KERNEL);
        }
    }
    return route;
}

static void path_publish(struct paths *paths, struct path *path, const struct route *route)
{
    const struct route *old = path->route;

    path->route = route;
    store_release(&paths->table->routes[path->id], route);
    if (paths->default_id == path->id)
        paths_set_default(paths, path->id);
    if (old && old->kind == ROUTE_FORWARD) { /* the others are shared */
        route_release_gateways(paths, old);
        fib_retire(paths->links->fib, old);
    }
}

static uint16_t paths_take_id(struct paths *paths)
{
    if (paths->reusable) {
        uint16_t id = paths->unused_ids[--paths->reusable];

        paths->unused_ids[paths->reusable] = paths->unused_ids[--paths->unused];
        return id;
    }
    return paths->end_id < ROUTE_ID_LIMIT ? paths->end_id++ : ROUTE_ID_KERNEL;
}

static struct path *paths_add(struct paths *paths, const struct path_facts *facts)
{
    struct path *path = malloc(sizeof(*path) + path_facts_size(facts));

    if (!path)
        return NULL;
    *path = (struct path){
        .facts = memcpy(path + 1, facts, path_facts_size(facts)),
        .dead = facts->hop_count > 0,
    };
    if (!tsearch(path, &paths->by_facts, path_compare)) {
        free(path);
        return NULL;
    }

    for (unsigned i = 0; i < facts->hop_count; i++) {
        links_use(paths->links, &facts->hops[i]);
        path->dead &= facts->hops[i].dead;
    }
    path->id = paths_take_id(paths);
    if (path->id != ROUTE_ID_KERNEL) {
        paths->by_id[path->id] = path;
        path_publish(paths, path, route_build(paths, facts));
    }
    return path;
}

struct path *paths_hold(struct paths *paths, const struct path_facts *facts)
{
    const struct path key = {.facts = facts};
    struct path **found = tfind(&key, &paths->by_facts, path_compare);
    struct path *path = found ? *found : paths_add(paths, facts);

    if (path)
        path->holders++;
    return path;
}

void paths_release(struct paths *paths, struct path *path)
{
    if (--path->holders)
        return;
    if (path->id != ROUTE_ID_KERNEL) {
        /* A worker may have read the id already. The kernel will know what to do. */
        path_publish(paths, path, route_of_kind(ROUTE_KERNEL));
        paths->by_id[path->id] = NULL;
        paths->unused_ids[paths->unused++] = path->id;
    }
    tdelete(path, &paths->by_facts, path_compare);
    free(path);
}

void paths_set_default(struct paths *paths, uint16_t id)
{
    const struct route **routes = paths->table->routes;

    paths->default_id = id;
    store_release(&routes[ROUTE_ID_DEFAULT],
                  id == ROUTE_ID_DEFAULT ? route_of_kind(ROUTE_REJECT) : routes[id]);
}

void paths_follow_nexthops(struct paths *paths)
{
    for (unsigned id = ROUTE_ID_FIRST; id < paths->end_id; id++) {
        struct path *path = paths->by_id[id];

        if (path && path->facts->nexthop_id)
            path_publish(paths, path, route_build(paths, path->facts));
    }
}

bool paths_name_nexthop(const struct paths *paths, uint32_t nexthop_id)
{
    for (unsigned id = ROUTE_ID_FIRST; id < paths->end_id; id++)
        if (paths->by_id[id] && paths->by_id[id]->facts->nexthop_id == nexthop_id)
            return true;
    return false;
}

void paths_reclaim(struct paths *paths)
{
    paths->reusable = paths->unused;
}
