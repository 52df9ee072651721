#include "mirror/rib.h"

#include <errno.h>
#include <search.h>
#include <stdlib.h>

#include "llr/ip.h"

struct prefix {
    struct llr_address address;
    uint8_t length;
    uint8_t multipath; /* enum multipath_listing */
    uint16_t id;       /* what the LPM has for it; ROUTE_ID_DEFAULT: nothing */
    struct candidate *candidates;
};

static int prefix_compare(const void *a, const void *b)
{
    const struct prefix *first = a, *second = b;

    for (unsigned i = 0; i < 4; i++)
        if (first->address.words[i] != second->address.words[i])
            return ntohl(first->address.words[i]) < ntohl(second->address.words[i]) ? -1 : 1;
    return first->length - second->length;
}

static struct prefix *rib_find(const struct rib *rib, const struct llr_address *address,
                               unsigned length)
{
    const struct prefix key = {.address = address_mask(address, length), .length = length};
    struct prefix **found =
        rib->prefixes_of_length[length] ? tfind(&key, &rib->prefixes, prefix_compare) : NULL;

    return found ? *found : NULL;
}

static bool prefix_is_local(const struct prefix *prefix)
{
    return prefix->candidates && order_rank(prefix->candidates->order) == RANK_LOCAL;
}

static bool prefix_is_routed(const struct prefix *prefix)
{
    return prefix->id != ROUTE_ID_DEFAULT;
}

/* The longest prefix that contains this one and passes the test. */
static const struct prefix *rib_find_cover(const struct rib *rib, const struct prefix *prefix,
                                           bool (*test)(const struct prefix *))
{
    for (unsigned length = prefix->length; length-- > 0;) {
        const struct prefix *cover = rib_find(rib, &prefix->address, length);

        if (cover && test(cover))
            return cover;
    }
    return NULL;
}

/* Brings the LPM in line with the prefix's candidates. The default route stands beside it. */
static int rib_install(struct rib *rib, struct prefix *prefix)
{
    struct lpm *lpm = &rib->paths.table->lpm;
    uint16_t id = candidates_choose(prefix->candidates, rib->family);

    /* Whether the local table wins against a longer prefix depends on the kernel's history. */
    if (id != ROUTE_ID_DEFAULT && rib->local_networks && !prefix_is_local(prefix) &&
        rib_find_cover(rib, prefix, prefix_is_local))
        id = ROUTE_ID_KERNEL;
    if (id == prefix->id)
        return 0;

    prefix->id = id;
    if (prefix->length == 0) {
        paths_set_default(&rib->paths, id);
        return 0;
    }

    const struct prefix *owner =
        prefix_is_routed(prefix) ? prefix : rib_find_cover(rib, prefix, prefix_is_routed);

    if (!owner || owner->length == 0)
        return lpm_assign(lpm, prefix->address.words, prefix->length, 0, ROUTE_ID_DEFAULT);
    return lpm_assign(lpm, prefix->address.words, prefix->length, owner->length, owner->id);
}

/* Only ids change here, never whether a prefix has one, so no node is needed and none can lack. */
static void node_reinstall(const void *node, VISIT visit, void *rib)
{
    if (visit == postorder || visit == leaf)
        rib_install(rib, *(struct prefix *const *)node);
}

/* Wider than one address, and not 127/8 or ff00::/8, which XDP never accepts. */
static bool prefix_is_network(const struct rib *rib, const struct prefix *prefix)
{
    return prefix->length < family_address_bits(rib->family) &&
           (prefix->length < 8 || llr_address_is_routable(&prefix->address));
}

static void rib_follow_local(struct rib *rib, const struct prefix *prefix, bool present)
{
    if (prefix->length == family_address_bits(rib->family)) {
        rib->observer.changed(rib->observer.context, &prefix->address, present);
    } else if (prefix_is_network(rib, prefix)) {
        rib->local_networks += present ? 1 : -1;
        rib->paths.links->changed = true;
        twalk_r(rib->prefixes, node_reinstall, rib);
    }
}

/* Adds `sign` to the counts for each of the candidates. */
static void rib_count(struct rib *rib, const struct candidate *list, int sign)
{
    for (; list; list = list->next) {
        const struct path_facts *path = list->path->facts;

        if (order_rank(list->order) != RANK_LOCAL) {
            rib->main_routes += sign;
            rib->routes_of_source[list->source] += sign;
        } else if (list->is_address && path->hop_count) {
            struct link *link = links_find(rib->paths.links, path->hops[0].ifindex);

            if (link)
                link->routed.ipv4_addresses += sign;
            rib->paths.links->changed = true;
        }
    }
}

static void rib_follow_multipath(struct rib *rib, struct prefix *prefix,
                                 const struct candidate *list)
{
    while (list && !list->path->may_branch)
        list = list->next;
    multipath_set_prefix(rib->paths.multipath, &prefix->address, prefix->length, list != NULL,
                         &prefix->multipath);
}

static struct prefix *rib_obtain(struct rib *rib, const struct route_facts *route)
{
    struct prefix *fresh = malloc(sizeof(*fresh));

    if (!fresh)
        return NULL;
    *fresh = (struct prefix){.address = route->prefix, .length = route->length};

    struct prefix **node = tsearch(fresh, &rib->prefixes, prefix_compare);

    if (node && *node == fresh) {
        rib->prefixes_of_length[route->length]++;
        return fresh;
    }
    free(fresh);
    return node ? *node : NULL;
}

int rib_apply(struct rib *rib, const struct route_facts *route, unsigned flags, bool deleted)
{
    struct prefix *prefix = rib_obtain(rib, route);

    if (!prefix)
        return -ENOMEM;

    struct edit edit = {
        .paths = &rib->paths, .route = route, .flags = flags, .list = &prefix->candidates};
    bool was_local = prefix_is_local(prefix);

    rib_count(rib, prefix->candidates, -1);
    int result = deleted ? candidates_delete(&edit) : candidates_add(&edit);
    rib_count(rib, prefix->candidates, 1);
    rib_follow_multipath(rib, prefix, prefix->candidates);

    int installed = rib_install(rib, prefix);

    if (prefix_is_local(prefix) != was_local)
        rib_follow_local(rib, prefix, !was_local);
    if (route->path.kind == ROUTE_LOCAL && prefix_is_network(rib, prefix) && route->path.hop_count)
        links_use(rib->paths.links, route->path.hops, false);
    rib->last_was_tied = edit.tied;
    rib->last_was_known = edit.known;
    rib->has_ties |= edit.tied;
    candidates_free(&rib->paths, edit.removed);

    if (!prefix->candidates) {
        rib->prefixes_of_length[prefix->length]--;
        tdelete(prefix, &rib->prefixes, prefix_compare);
        free(prefix);
    }
    if (installed < 0 || rib->main_routes > rib->limits.routes)
        return -ENOSPC;
    return result;
}

int rib_distrust(struct rib *rib, const struct route_facts *route)
{
    const struct route_facts marker = {
        .prefix = route->prefix,
        .length = route->length,
        .order = (uint64_t)RANK_SELECTIVE << ORDER_RANK_SHIFT,
        .path.kind = ROUTE_KERNEL,
    };

    return rib_apply(rib, &marker, 0, false);
}

bool rib_has_address(const struct rib *rib, const struct llr_address *address)
{
    const struct prefix *prefix = rib_find(rib, address, family_address_bits(rib->family));

    return prefix && prefix_is_local(prefix);
}

struct rib *rib_create(unsigned family, struct links *links, struct neighbours *neighbours,
                       const struct nexthops *nexthops, struct multipath *multipath,
                       struct rib_limits limits, struct local_observer observer)
{
    struct rib *rib = calloc(1, sizeof(*rib));
    struct route_table *table = rib ? route_table_create(limits.lpm_nodes) : NULL;

    if (!table) {
        free(rib);
        return NULL;
    }
    rib->family = family;
    rib->limits = limits;
    rib->observer = observer;
    rib->paths.links = links;
    rib->paths.neighbours = neighbours;
    rib->paths.nexthops = nexthops;
    rib->paths.multipath = multipath;
    rib->paths.table = table;
    rib->paths.end_id = ROUTE_ID_FIRST;
    return rib;
}

static void node_empty(const void *node, VISIT visit, void *context)
{
    struct prefix *prefix = *(struct prefix *const *)node;
    struct rib *rib = context;

    if (visit != postorder && visit != leaf)
        return;
    if (prefix_is_local(prefix) && prefix->length == family_address_bits(rib->family))
        rib->observer.changed(rib->observer.context, &prefix->address, false);
    rib_follow_multipath(rib, prefix, NULL);
    candidates_free(&rib->paths, prefix->candidates);
}

void rib_destroy(struct rib *rib)
{
    if (!rib)
        return;
    twalk_r(rib->prefixes, node_empty, rib);
    tdestroy(rib->prefixes, free);
    route_table_destroy(rib->paths.table);
    free(rib);
}
