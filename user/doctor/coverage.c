/* Whether the command line and the rules fit this network: its uplinks and its addresses. */
#include <linux/rtnetlink.h>
#include <stdalign.h>
#include <string.h>

#include "base/macros.h"
#include "base/netlink.h"
#include "config/rule_fields.h"
#include "doctor/diagnosis.h"
#include "mirror/sysctl.h"
#include "port/ports.h"

#define LEAST_CONNTRACK_SIZE \
    65536 /* Linux's default with 1 GB; a flood fills less within a second */

/* RFC 5737, 3849, 1918 and 4193: for examples and private networks. No default route leads there.
 */
static const struct value_prefix unrouted[] = {{4, {192, 0, 2}, 24},
                                               {4, {198, 51, 100}, 24},
                                               {4, {203, 0, 113}, 24},
                                               {4, {10}, 8},
                                               {4, {172, 16}, 12},
                                               {4, {192, 168}, 16},
                                               {6, {0x20, 0x01, 0x0d, 0xb8}, 32},
                                               {6, {0xfc}, 7}};

struct coverage {
    const struct ruleset *ruleset;
    const struct links *links;
    bool is_here[LLR_MAX_RULES][2]; /* for src and dst */
    bool has_gateway[LLR_MAX_IFACES];
};

static bool prefix_contains(const struct value_prefix *outer, const struct value_prefix *inner)
{
    const struct value_prefix shortened = prefix_shorten(*inner, outer->length);

    return inner->length >= outer->length && memcmp(&shortened, outer, sizeof(*outer)) == 0;
}

static bool prefix_needs_route(const struct value_prefix *prefix)
{
    for (size_t i = 0; i < ARRAY_SIZE(unrouted); i++)
        if (prefix_contains(&unrouted[i], prefix))
            return true;
    return false;
}

static void rules_meet_route(struct coverage *coverage, const struct value_prefix *route)
{
    for (unsigned i = 0; i < coverage->ruleset->rule_count; i++) {
        for (unsigned side = 0; side < 2; side++) {
            const struct value_list *list = &coverage->ruleset->rules[i].fields[FIELD_SRC + side];

            for (unsigned j = 0; j < list->count && !coverage->is_here[i][side]; j++)
                coverage->is_here[i][side] = prefix_contains(route, &list->values[j].prefix) ||
                                             prefix_contains(&list->values[j].prefix, route);
        }
    }
}

static int route_read(const struct nlmsghdr *message, void *context)
{
    struct coverage *coverage = context;
    struct route_facts route;

    if (!route_parse(message, &route))
        return 0;
    for (unsigned i = 0; i < route.path.hop_count; i++) {
        const struct link *link = links_find(coverage->links, route.path.hops[i].ifindex);

        if (link && (route.path.hops[i].has_gateway || !route.length))
            coverage->has_gateway[link->id] = true;
    }

    struct value_prefix prefix = {route.prefix.family == LLR_IPV4 ? 4 : 6, {0}, route.length};

    memcpy(prefix.address, route.prefix.words, sizeof(prefix.address));
    if (prefix_needs_route(&prefix))
        rules_meet_route(coverage, &prefix);
    return 0;
}

static bool list_matches_nothing_here(const struct value_list *list, bool is_here)
{
    for (unsigned i = 0; i < list->count; i++)
        is_here |= !prefix_needs_route(&list->values[i].prefix);
    return list->count && !list->negated && !is_here;
}

static void placeholders_check(struct diagnosis *diagnosis, const struct coverage *coverage)
{
    char text[RULE_LISTING_SIZE];

    for (unsigned i = 0; i < coverage->ruleset->rule_count; i++) {
        const struct rule *rule = &coverage->ruleset->rules[i];

        for (enum rule_field field = FIELD_SRC; field <= FIELD_DST; field++) {
            if (!list_matches_nothing_here(&rule->fields[field],
                                           coverage->is_here[i][field - FIELD_SRC]))
                continue;
            diagnosis_add(
                diagnosis, FINDING_WARNING, "rules",
                "the rule on line %u matches nothing here, since no route of this host "
                "leads to %s. If that is an example's placeholder, put in your own addresses",
                rule->line, value_list_format(text, sizeof(text), field, &rule->fields[field]));
            diagnosis_advise(diagnosis, "ip -brief address");
        }
    }
}

/* Netlink does not say which port PPPoE uses, so any may be the uplink. */
static void uplinks_check(struct diagnosis *diagnosis, const struct coverage *coverage)
{
    bool is_uplink[LLR_MAX_IFACES] = {0}, has_ppp = false;

    links_for_each (coverage->links, link) {
        struct link *ports[MAX_INGRESSES] = {0};

        if (!coverage->has_gateway[link->id])
            continue;
        has_ppp |= strcmp(link->facts.kind, "ppp") == 0;
        links_collect_ports(coverage->links, link, ports, MAX_INGRESSES);
        for (unsigned i = 0; i < MAX_INGRESSES && ports[i]; i++)
            is_uplink[ports[i]->id] = true;
    }
    links_for_each (coverage->links, link) {
        if (link->ingress || !link_is_port(link) ||
            !(is_uplink[link->id] || (has_ppp && link->facts.flags & IFF_RUNNING)))
            continue;

        struct diagnosis own = diagnosis_begin(diagnosis->findings, link->facts.name);

        diagnosis_add(
            &own, FINDING_WARNING, "uplink",
            "%s %s, but --iface does not name it. A flood that arrives here would meet no "
            "defence, and calls would get no priority. Add it, or use --iface all",
            link->facts.name,
            is_uplink[link->id] ? "leads to another router" : "may carry the PPP uplink");
        diagnosis_advise(&own, "ip route show dev %s", own.word);
    }
}

void diagnose_coverage(struct diagnosis *diagnosis, const struct links *links,
                       const struct ruleset *ruleset)
{
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE];
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    struct coverage coverage = {.ruleset = ruleset, .links = links};
    struct netlink netlink = {.protocol = NETLINK_ROUTE};

    request->nlmsg_type = RTM_GETROUTE;
    request->nlmsg_flags = NLM_F_DUMP;
    mnl_nlmsg_put_extra_header(request, sizeof(struct rtmsg));

    int result = netlink_request(&netlink, request, route_read, &coverage);

    netlink_close(&netlink);
    if (result < 0) {
        diagnosis_add(diagnosis, FINDING_UNKNOWN, "rules", "cannot read the routes: %s",
                      strerror(-result));
        return;
    }
    placeholders_check(diagnosis, &coverage);
    uplinks_check(diagnosis, &coverage);
}

void diagnose_conntrack(struct diagnosis *diagnosis, bool is_in_use)
{
    long count = sysctl_read("netfilter/nf_conntrack_count", 0);
    long size = sysctl_read("netfilter/nf_conntrack_max", 0);

    if (!size || (!count && !is_in_use))
        return;
    if (size >= LEAST_CONNTRACK_SIZE && count <= size / 2) {
        diagnosis_add(diagnosis, FINDING_OK, "conntrack", "%ld of %ld entries are in use", count,
                      size);
        return;
    }
    diagnosis_add(
        diagnosis, FINDING_WARNING, "conntrack",
        "%ld of %ld entries are in use. A flood from forged addresses would soon take the "
        "rest, and new calls would then fail whatever their class",
        count, size);
    diagnosis_advise(diagnosis, "sysctl net.netfilter.nf_conntrack_max=%ld",
                     4 * MAX(count, LEAST_CONNTRACK_SIZE));
}
