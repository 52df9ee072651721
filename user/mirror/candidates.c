#include "mirror/candidates.h"

#include <errno.h>
#include <stdlib.h>

static bool edit_ties_with(const struct edit *edit, const struct candidate *candidate)
{
    return candidate && candidate->order == edit->route->order;
}

/* The place of the first route with the message's metric. */
static struct candidate **ties_begin(struct edit *edit)
{
    struct candidate **place = edit->list;

    while (*place && (*place)->order < edit->route->order)
        place = &(*place)->next;
    edit->tied |= edit_ties_with(edit, *place) && edit_ties_with(edit, (*place)->next);
    return place;
}

static bool path_has_hop(const struct path_facts *path, const struct hop_facts *hop)
{
    for (unsigned i = 0; i < path->hop_count; i++)
        if (path->hops[i].ifindex == hop->ifindex &&
            memcmp(&path->hops[i].gateway, &hop->gateway, sizeof(hop->gateway)) == 0)
            return true;
    return false;
}

/* IPv6 keeps each hop as a route of its own, and its messages may name any of them. */
static bool candidate_is_route(const struct candidate *candidate, const struct route_facts *route)
{
    const struct path_facts *known = candidate->path->facts;

    if (candidate->identity != route->identity)
        return false;
    if (route->prefix.family == LLR_IPV4)
        return path_facts_equal(known, &route->path);
    for (unsigned i = 0; i < route->path.hop_count; i++)
        if (path_has_hop(known, &route->path.hops[i]))
            return true;
    return !known->hop_count && !route->path.hop_count &&
           known->nexthop_id == route->path.nexthop_id;
}

/* The place of the route that the message is about, or else the place after the last tie. */
static struct candidate **ties_find(const struct edit *edit, struct candidate **place)
{
    while (edit_ties_with(edit, *place) && !candidate_is_route(*place, edit->route))
        place = &(*place)->next;
    return place;
}

static bool path_has_gateway(const struct path_facts *path)
{
    return path->hop_count && path->hops[0].has_gateway;
}

/* IPv4 replaces the first tie; IPv6 the first that is as fit for ECMP as the new route. */
static struct candidate **ties_find_replaced(const struct edit *edit, struct candidate **first)
{
    if (edit->route->prefix.family == LLR_IPV6)
        for (struct candidate **place = first; edit_ties_with(edit, *place);
             place = &(*place)->next)
            if (path_has_gateway((*place)->path->facts) == path_has_gateway(&edit->route->path))
                return place;
    return first;
}

static void edit_remove(struct edit *edit, struct candidate **place)
{
    struct candidate *candidate = *place;

    *place = candidate->next;
    candidate->next = edit->removed;
    edit->removed = candidate;
}

static int edit_insert(struct edit *edit, struct candidate **place, const struct path_facts *facts)
{
    struct candidate *candidate = malloc(sizeof(*candidate));
    struct path *path = candidate ? paths_hold(edit->paths, facts) : NULL;

    if (!path) {
        free(candidate);
        return -ENOMEM;
    }
    *candidate = (struct candidate){*place,
                                    path,
                                    edit->route->order,
                                    edit->route->identity,
                                    source_hash(edit->route->source),
                                    edit->route->is_address};
    *place = candidate;
    ties_begin(edit);
    return 0;
}

/* After fib_table_insert() and fib6_add_rt2node(). */
int candidates_add(struct edit *edit)
{
    struct candidate **first = ties_begin(edit);

    /* IPv4 sets this flag exactly if there was no route with that metric. */
    while (edit->flags & NLM_F_EXCL && edit->route->prefix.family == LLR_IPV4 &&
           edit_ties_with(edit, *first))
        edit_remove(edit, first);

    struct candidate **place = ties_find(edit, first);

    edit->known = edit_ties_with(edit, *place);
    if (!edit->known && edit->flags & EDIT_REFRESH)
        return 0;
    if (!edit->known && edit->flags & NLM_F_REPLACE)
        place = ties_find_replaced(edit, first);
    if (edit_ties_with(edit, *place))
        edit_remove(edit, place);
    else if (!(edit->flags & NLM_F_APPEND))
        place = first;
    return edit_insert(edit, place, &edit->route->path);
}

int candidates_delete(struct edit *edit)
{
    struct candidate **place = ties_find(edit, ties_begin(edit));

    if (!edit_ties_with(edit, *place))
        return -ENOENT;

    const struct path_facts *known = (*place)->path->facts;
    struct path_facts rest;

    memcpy(&rest, known, path_facts_size(known));
    rest.hop_count = 0;
    for (unsigned i = 0; i < known->hop_count; i++)
        if (!path_has_hop(&edit->route->path, &known->hops[i]))
            rest.hops[rest.hop_count++] = known->hops[i];

    edit_remove(edit, place);
    return rest.hop_count ? edit_insert(edit, place, &rest) : 0;
}

void candidates_free(struct paths *paths, struct candidate *list)
{
    while (list) {
        struct candidate *next = list->next;

        paths_release(paths, list->path);
        free(list);
        list = next;
    }
}

uint16_t candidates_choose(const struct candidate *list, unsigned family)
{
    while (list && list->path->dead)
        list = list->next;
    if (!list)
        return ROUTE_ID_DEFAULT;

    /* IPv6 breaks ties by preference, reachability and rotation. */
    if (family == LLR_IPV6 && list->next && list->next->order == list->order)
        return ROUTE_ID_KERNEL;
    return list->path->id;
}
