#include "mirror/neighbours.h"

#include <errno.h>
#include <linux/neighbour.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>
#include <stdlib.h>

struct neighbour {
    struct adjacency adjacency; /* first, so that either pointer is the other */
    int ifindex;
    unsigned holders;
    bool stale;
    bool fixed;
    struct neighbour *next, **link;
};

static struct neighbour *neighbour_obtain(struct neighbours *neighbours, const struct link *link,
                                          const struct llr_address *address)
{
    struct adjacency_table *table = &neighbours->fib->adjacencies;
    struct neighbour *neighbour = (struct neighbour *)adjacency_find(table, link->id, address);

    if (neighbour)
        return neighbour;
    neighbour = malloc(sizeof(*neighbour));
    if (!neighbour)
        return NULL;

    *neighbour = (struct neighbour){
        .adjacency = {.iface = link->id, .address = *address},
        .ifindex = link->facts.ifindex,
        .next = neighbours->all,
        .link = &neighbours->all,
    };
    if (neighbour->next)
        neighbour->next->link = &neighbour->next;
    neighbours->all = neighbour;
    adjacency_insert(table, &neighbour->adjacency);
    return neighbour;
}

static void neighbour_remove(struct neighbours *neighbours, struct neighbour *neighbour)
{
    *neighbour->link = neighbour->next;
    if (neighbour->next)
        neighbour->next->link = neighbour->link;
    adjacency_remove(&neighbours->fib->adjacencies, &neighbour->adjacency);
    fib_retire(neighbours->fib, neighbour);
}

static void neighbour_remove_if_idle(struct neighbours *neighbours, struct neighbour *neighbour)
{
    if (!neighbour->holders && !neighbour->adjacency.mac && !neighbour->fixed)
        neighbour_remove(neighbours, neighbour);
}

int neighbours_update(struct neighbours *neighbours, const struct link *link,
                      const struct neighbour_facts *facts, bool present)
{
    bool resolved = present && facts->resolved;
    bool fixed = present && facts->fixed;

    if (!resolved && !fixed &&
        !adjacency_find(&neighbours->fib->adjacencies, link->id, &facts->address))
        return 0;

    struct neighbour *neighbour = neighbour_obtain(neighbours, link, &facts->address);

    if (!neighbour)
        return -ENOMEM;
    neighbour->stale = facts->stale;
    neighbour->fixed = fixed;
    store_relaxed(&neighbour->adjacency.mac, resolved ? adjacency_pack_mac(facts->mac) : 0);
    neighbour_remove_if_idle(neighbours, neighbour);
    return 0;
}

struct adjacency *neighbours_hold(struct neighbours *neighbours, const struct link *link,
                                  const struct llr_address *address)
{
    struct neighbour *neighbour = neighbour_obtain(neighbours, link, address);

    if (!neighbour)
        return NULL;
    neighbour->holders++;
    return &neighbour->adjacency;
}

void neighbours_release(struct neighbours *neighbours, struct adjacency *adjacency)
{
    struct neighbour *neighbour = (struct neighbour *)adjacency;

    neighbour->holders--;
    neighbour_remove_if_idle(neighbours, neighbour);
}

/* A failure is tried again at the next use. */
static void neighbour_report_use(const struct neighbour *neighbour, struct netlink *rtnetlink)
{
    const struct llr_address *address = &neighbour->adjacency.address;
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE] = {0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    struct ndmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = RTM_NEWNEIGH;
    request->nlmsg_flags = NLM_F_CREATE;
    header->ndm_family = family_to_af(address->family);
    header->ndm_ifindex = neighbour->ifindex;
    header->ndm_flags = NTF_USE;
    mnl_attr_put(request, NDA_DST, family_address_size(address->family), address->words);
    netlink_request(rtnetlink, request, netlink_ignore, NULL);
}

void neighbours_refresh(struct neighbours *neighbours, struct netlink *rtnetlink)
{
    for (struct neighbour *neighbour = neighbours->all; neighbour; neighbour = neighbour->next) {
        if (!load_relaxed(&neighbour->adjacency.used))
            continue;
        store_relaxed(&neighbour->adjacency.used, false);
        if (!neighbour->fixed && (neighbour->stale || !neighbour->adjacency.mac))
            neighbour_report_use(neighbour, rtnetlink);
    }
}

void neighbours_clear(struct neighbours *neighbours)
{
    for (struct neighbour *neighbour = neighbours->all, *next; neighbour; neighbour = next) {
        next = neighbour->next;
        neighbour_remove(neighbours, neighbour);
    }
}
