#include "mirror/nexthops.h"

#include <errno.h>
#include <search.h>
#include <stdlib.h>

/* The id is the first field, so a bare one serves as a key. */
static int id_compare(const void *a, const void *b)
{
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;

    return (first > second) - (first < second);
}

static struct nexthop_facts *nexthops_find_mutable(const struct nexthops *nexthops, uint32_t id)
{
    struct nexthop_facts **found = tfind(&id, &nexthops->by_id, id_compare);

    return found ? *found : NULL;
}

const struct nexthop_facts *nexthops_find(const struct nexthops *nexthops, uint32_t id)
{
    return nexthops_find_mutable(nexthops, id);
}

int nexthops_update(struct nexthops *nexthops, const struct nexthop_facts *facts)
{
    struct nexthop_facts *known = nexthops_find_mutable(nexthops, facts->id);
    struct nexthop_facts *stored = known ? known : malloc(sizeof(*stored));

    if (!stored)
        return -ENOMEM;
    *stored = *facts;
    if (known || tsearch(stored, &nexthops->by_id, id_compare))
        return 0;
    free(stored);
    return -ENOMEM;
}

void nexthops_remove(struct nexthops *nexthops, uint32_t id)
{
    struct nexthop_facts *known = nexthops_find_mutable(nexthops, id);

    tdelete(&id, &nexthops->by_id, id_compare);
    free(known);
}

void nexthops_clear(struct nexthops *nexthops)
{
    tdestroy(nexthops->by_id, free);
    nexthops->by_id = NULL;
}

static void path_add(struct path_facts *path, const struct nexthop_facts *nexthop)
{
    if (!nexthop || nexthop->member_count) {
        path->kind = ROUTE_KERNEL;
        return;
    }
    if (nexthop->kind != ROUTE_FORWARD)
        path->kind = nexthop->kind;
    path->hops[path->hop_count++] = nexthop->hop;
}

void nexthops_expand(const struct nexthops *nexthops, struct path_facts *path)
{
    if (!path->nexthop_id || path->kind != ROUTE_FORWARD)
        return;

    const struct nexthop_facts *nexthop = nexthops_find_mutable(nexthops, path->nexthop_id);

    if (!nexthop || !nexthop->member_count) {
        path_add(path, nexthop);
        return;
    }
    for (unsigned i = 0; i < nexthop->member_count; i++)
        path_add(path, nexthops_find_mutable(nexthops, nexthop->members[i]));
}
