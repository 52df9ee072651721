#include "mirror/multipath.h"

#include <search.h>
#include <stdlib.h>

struct member {
    struct llr_hop hop; /* first, so that a bare one serves as a key */
    unsigned holders;
};

static int hop_compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct llr_hop));
}

static struct member *multipath_find(const struct multipath *multipath,
                                     const struct hop_facts *facts)
{
    const struct llr_hop key = {facts->ifindex, facts->gateway};
    struct member **found = tfind(&key, &multipath->hops, hop_compare);

    return found ? *found : NULL;
}

static bool multipath_tell(const struct multipath *multipath, const struct member *member)
{
    const struct multipath_observer *observer = &multipath->observer;

    return !observer->hop_changed ||
           observer->hop_changed(observer->context, &member->hop, member->holders != 0);
}

void multipath_hold(struct multipath *multipath, const struct hop_facts *hop)
{
    struct member *member = multipath_find(multipath, hop);

    if (member) {
        member->holders++;
        return;
    }
    member = malloc(sizeof(*member));
    if (member)
        *member = (struct member){{hop->ifindex, hop->gateway}, 1};
    if (member && tsearch(member, &multipath->hops, hop_compare)) {
        multipath->incomplete |= !multipath_tell(multipath, member);
        return;
    }
    free(member);
    multipath->incomplete = true;
}

void multipath_release(struct multipath *multipath, const struct hop_facts *hop)
{
    struct member *member = multipath_find(multipath, hop);

    if (!member || --member->holders)
        return;
    multipath_tell(multipath, member);
    tdelete(member, &multipath->hops, hop_compare);
    free(member);
}

void multipath_set_prefix(struct multipath *multipath, const struct llr_address *address,
                          unsigned length, bool has_route, uint8_t *listing)
{
    static const struct llr_prefix everything = {0};
    const struct multipath_observer *observer = &multipath->observer;

    if (has_route == (*listing != MULTIPATH_NOT) || !observer->prefix_changed)
        return;

    const struct llr_prefix prefix = llr_prefix_of(address, length);

    if (*listing == MULTIPATH_LISTED) {
        observer->prefix_changed(observer->context, &prefix, false);
        multipath->listed--;
        *listing = MULTIPATH_NOT;
    } else if (*listing == MULTIPATH_COVERED) {
        if (!--multipath->covered)
            observer->prefix_changed(observer->context, &everything, false);
        *listing = MULTIPATH_NOT;
    } else if (multipath->listed < LLR_MAX_MULTIPATH_PREFIXES &&
               observer->prefix_changed(observer->context, &prefix, true)) {
        multipath->listed++;
        *listing = MULTIPATH_LISTED;
    } else {
        if (!multipath->covered++)
            multipath->incomplete |=
                !observer->prefix_changed(observer->context, &everything, true);
        *listing = MULTIPATH_COVERED;
    }
}
