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

static bool route_add_hop(struct paths *paths, struct route *route, const struct hop_facts *facts)
{
    struct link *link = links_find(paths->links, facts->ifindex);
    struct hop hop = {0};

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

/* One hop that we cannot serve leaves all to the kernel. */
static const struct route *route_build(struct paths *paths, const struct path_facts *facts)
{
    if (facts->kind != ROUTE_FORWARD)
        return route_of_kind(facts->kind);

    struct route *route = malloc(sizeof(*route) + facts->hop_count * sizeof(route->hops[0]));
    bool is_ours = true;

    if (!route)
        return route_of_kind(ROUTE_KERNEL);
    *route = (struct route){.kind = ROUTE_FORWARD, .mtu = facts->mtu ?: UINT32_MAX};
    links_note_route_mtu(paths->links, facts->mtu);

    for (unsigned i = 0; i < facts->hop_count && is_ours; i++)
        is_ours = facts->hops[i].dead || route_add_hop(paths, route, &facts->hops[i]);
    if (is_ours && route->hop_count)
        return route;
    route_release_gateways(paths, route);
    free(route);
    return route_of_kind(ROUTE_KERNEL);
}

/* `facts` is NULL for a path that goes. Hops that stay never leave the set in between. */
static void path_set_choices(struct paths *paths, struct path *path, const struct path_facts *facts)
{
    struct path_facts *old = path->choices;

    path->choices = NULL;
    if (facts && (facts->hop_count > 1 || facts->kind == ROUTE_TOO_WIDE)) {
        path->choices = malloc(path_facts_size(facts));
        paths->multipath->incomplete |= !path->choices;
    }
    if (path->choices) {
        memcpy(path->choices, facts, path_facts_size(facts));
        paths->too_wide += facts->kind == ROUTE_TOO_WIDE;
        for (unsigned i = 0; i < facts->hop_count; i++)
            multipath_hold(paths->multipath, &facts->hops[i]);
    }
    for (unsigned i = 0; old && i < old->hop_count; i++)
        multipath_release(paths->multipath, &old->hops[i]);
    paths->too_wide -= old && old->kind == ROUTE_TOO_WIDE;
    free(old);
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

static void path_build(struct paths *paths, struct path *path)
{
    struct path_facts facts;

    memcpy(&facts, path->facts, path_facts_size(path->facts));
    nexthops_expand(paths->nexthops, &facts);
    path_set_choices(paths, path, &facts);
    if (path->id != ROUTE_ID_KERNEL)
        path_publish(paths, path, route_build(paths, &facts));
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
    const struct nexthop_facts *nexthop = nexthops_find(paths->nexthops, facts->nexthop_id);
    struct path *path = malloc(sizeof(*path) + path_facts_size(facts));

    if (!path)
        return NULL;
    *path = (struct path){
        .facts = memcpy(path + 1, facts, path_facts_size(facts)),
        .may_branch =
            facts->hop_count > 1 || (facts->nexthop_id && (!nexthop || nexthop->member_count)),
        .dead = facts->hop_count > 0,
    };
    if (!tsearch(path, &paths->by_facts, path_compare)) {
        free(path);
        return NULL;
    }

    for (unsigned i = 0; i < facts->hop_count; i++) {
        if (facts->kind != ROUTE_LOCAL)
            links_use(paths->links, &facts->hops[i], facts->hop_count > 1);
        path->dead &= facts->hops[i].dead;
    }
    path->id = paths_take_id(paths);
    if (path->id != ROUTE_ID_KERNEL)
        paths->by_id[path->id] = path;
    else
        paths->links->changed |= !paths->without_id++;
    path_build(paths, path);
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
    } else {
        paths->links->changed |= !--paths->without_id;
    }
    path_set_choices(paths, path, NULL);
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

static const struct path *node_path(const void *node, VISIT visit)
{
    return visit == postorder || visit == leaf ? *(struct path *const *)node : NULL;
}

static void node_follow_nexthops(const void *node, VISIT visit, void *paths)
{
    const struct path *path = node_path(node, visit);

    if (path && path->facts->nexthop_id)
        path_build(paths, (struct path *)path);
}

void paths_follow_nexthops(struct paths *paths)
{
    twalk_r(paths->by_facts, node_follow_nexthops, paths);
}

/* For one of the two; the other is 0. */
struct search {
    uint32_t nexthop_id;
    int ifindex;
    bool found;
};

static void node_search(const void *node, VISIT visit, void *context)
{
    const struct path *path = node_path(node, visit);
    struct search *search = context;

    if (path && search->nexthop_id)
        search->found |= path->facts->nexthop_id == search->nexthop_id;
    for (unsigned i = 0; path && search->ifindex && i < path->facts->hop_count; i++)
        search->found |= path->facts->hops[i].ifindex == search->ifindex;
}

static bool paths_search(const struct paths *paths, struct search search)
{
    twalk_r(paths->by_facts, node_search, &search);
    return search.found;
}

bool paths_name_nexthop(const struct paths *paths, uint32_t nexthop_id)
{
    return paths_search(paths, (struct search){.nexthop_id = nexthop_id});
}

bool paths_name_link(const struct paths *paths, int ifindex)
{
    return paths_search(paths, (struct search){.ifindex = ifindex});
}

void paths_reclaim(struct paths *paths)
{
    paths->reusable = paths->unused;
}
