/* Messages about routes, nexthop objects and policy rules. */
#include <linux/fib_rules.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>

#include "base/attributes.h"
#include "mirror/facts.h"

#define RULE_ATTRIBUTE_TYPES 64 /* twice as many as Linux has */

static enum route_kind kind_of_type(unsigned type)
{
    switch (type) {
    case RTN_UNICAST:
        return ROUTE_FORWARD;
    case RTN_LOCAL:
    case RTN_BROADCAST:
    case RTN_ANYCAST:
    case RTN_MULTICAST:
        return ROUTE_LOCAL;
    case RTN_BLACKHOLE:
        return ROUTE_BLACKHOLE;
    case RTN_UNREACHABLE:
    case RTN_PROHIBIT:
        return ROUTE_REJECT;
    default:
        return ROUTE_KERNEL;
    }
}

/* RTA_VIA is a gateway that may be of the other family. */
static bool via_parse(const struct nlattr *via, struct llr_address *gateway)
{
    for (unsigned family = 0; family < LLR_FAMILIES; family++) {
        const struct rtvia *value =
            attribute_payload(via, sizeof(*value) + family_address_size(family));

        if (value && value->rtvia_family == family_to_af(family)) {
            *gateway = (struct llr_address){.family = family};
            memcpy(gateway->words, value->rtvia_addr, family_address_size(family));
            return true;
        }
    }
    return false;
}

static void path_add_hop(struct path_facts *path, unsigned family, const struct rtnexthop *header,
                         const struct attributes *attributes)
{
    const struct nlattr *gateway = attribute_find(attributes, RTA_GATEWAY),
                        *via = attribute_find(attributes, RTA_VIA);
    struct hop_facts hop = {
        .ifindex = header->rtnh_ifindex,
        .weight = header->rtnh_hops + 1,
        .has_gateway = gateway || via,
        .dead = header->rtnh_flags & RTNH_F_DEAD,
    };
    bool understood = !attribute_find(attributes, RTA_ENCAP);

    if (via)
        understood &= via_parse(via, &hop.gateway);
    else if (gateway)
        understood &= attribute_address(gateway, family, &hop.gateway);

    if (!understood)
        path->kind = ROUTE_KERNEL;
    if (path->hop_count < MAX_HOPS)
        path->hops[path->hop_count++] = hop;
    else
        path->kind = ROUTE_TOO_WIDE;
}

static void path_add_hops(struct path_facts *path, unsigned family, const struct nlattr *multipath)
{
    const char *next = mnl_attr_get_payload(multipath);
    size_t left = mnl_attr_get_payload_len(multipath);

    while (left >= sizeof(struct rtnexthop)) {
        const struct rtnexthop *header = (const struct rtnexthop *)next;
        size_t length = MNL_ALIGN((size_t)header->rtnh_len);
        struct attributes attributes;

        if (length < sizeof(*header) || length > left)
            break;
        attributes = attributes_index(header + 1, length - sizeof(*header));
        path_add_hop(path, family, header, &attributes);
        next += length;
        left -= length;
    }
    if (left)
        path->kind = ROUTE_KERNEL;
}

static void path_parse(struct path_facts *path, unsigned family, const struct rtmsg *header,
                       const struct attributes *attributes)
{
    path->nexthop_id = attribute_u32(attribute_find(attributes, RTA_NH_ID), 0);
    path->mtu =
        attribute_u32(attribute_nested(attribute_find(attributes, RTA_METRICS), RTAX_MTU), 0);
    path->kind = kind_of_type(header->rtm_type);
    path->hop_count = 0;

    if (path->nexthop_id) /* any hops beside it only repeat the object's */
        return;
    if (attribute_find(attributes, RTA_MULTIPATH)) {
        path_add_hops(path, family, attribute_find(attributes, RTA_MULTIPATH));
    } else if (attribute_find(attributes, RTA_OIF)) {
        const struct rtnexthop only = {
            .rtnh_flags = header->rtm_flags & RTNH_F_DEAD,
            .rtnh_ifindex = (int)attribute_u32(attribute_find(attributes, RTA_OIF), 0),
        };

        path_add_hop(path, family, &only, attributes);
    }
}

/* FNV-1a. */
static uint32_t hash_add_attribute(uint32_t hash, const struct nlattr *attribute)
{
    for (size_t i = 0; attribute && i < attribute->nla_len; i++)
        hash = (hash ^ ((const uint8_t *)attribute)[i]) * 16777619;
    return hash;
}

static uint32_t route_identity(const struct rtmsg *header, const struct attributes *attributes)
{
    if (header->rtm_family == AF_INET6) /* which tells routes apart by their hops alone */
        return hash_add_attribute(header->rtm_src_len, attribute_find(attributes, RTA_SRC));

    uint32_t hash = header->rtm_protocol << 16 | header->rtm_scope << 8 | header->rtm_type;

    hash = hash_add_attribute(hash, attribute_find(attributes, RTA_PREFSRC));
    hash = hash_add_attribute(hash, attribute_find(attributes, RTA_FLOW));
    return hash_add_attribute(hash, attribute_find(attributes, RTA_METRICS));
}

/* Within fe80::/10 or ff00::/8. Every link has such routes, and nothing is forwarded by them. */
static bool route_is_link_scoped(const struct route_facts *route)
{
    uint32_t first = ntohl(route->prefix.words[0]);

    return route->prefix.family == LLR_IPV6 &&
           ((route->length >= 10 && first >> 22 == 0xfe80 >> 6) ||
            (route->length >= 8 && first >> 24 == 0xff));
}

bool route_parse(const struct nlmsghdr *message, struct route_facts *route)
{
    struct attributes attributes;
    const struct rtmsg *header = attributes_of_message(&attributes, message, sizeof(*header));
    struct llr_address prefix;
    unsigned family;

    if (!header || !family_from_af(header->rtm_family, &family) ||
        header->rtm_flags & RTM_F_CLONED || header->rtm_dst_len > family_address_bits(family))
        return false;
    if (!attribute_address(attribute_find(&attributes, RTA_DST), family, &prefix) &&
        header->rtm_dst_len)
        return false;

    const struct rta_cacheinfo *cache =
        attribute_payload(attribute_find(&attributes, RTA_CACHEINFO), sizeof(*cache));
    uint32_t table = attribute_u32(attribute_find(&attributes, RTA_TABLE), header->rtm_table);
    bool selective = header->rtm_tos || header->rtm_src_len;
    uint64_t rank = table == RT_TABLE_LOCAL ? RANK_LOCAL : selective ? RANK_SELECTIVE : RANK_MAIN;

    route->prefix = address_mask(&prefix, header->rtm_dst_len);
    route->length = header->rtm_dst_len;
    route->table = table;
    route->order = rank << ORDER_RANK_SHIFT | (uint64_t)header->rtm_tos << 32 |
                   attribute_u32(attribute_find(&attributes, RTA_PRIORITY), 0);
    route->identity = route_identity(header, &attributes);
    route->source =
        family == LLR_IPV4 ? attribute_u32(attribute_find(&attributes, RTA_PREFSRC), 0) : 0;
    route->protocol = header->rtm_protocol;
    route->is_address = family == LLR_IPV4 && header->rtm_type == RTN_LOCAL &&
                        header->rtm_protocol == RTPROT_KERNEL && header->rtm_dst_len == 32;
    route->expires = cache ? cache->rta_expires : 0;
    path_parse(&route->path, family, header, &attributes);
    if (selective || route->expires < 0)
        route->path.kind = ROUTE_KERNEL;
    if (route_is_link_scoped(route))
        route->path.kind = ROUTE_LOCAL;
    return true;
}

static void nexthop_add_members(struct nexthop_facts *nexthop, const struct nlattr *group)
{
    const struct nexthop_grp *members = mnl_attr_get_payload(group);
    size_t count = mnl_attr_get_payload_len(group) / sizeof(*members);

    if (count == 0 || count > MAX_HOPS) {
        nexthop->kind = count ? ROUTE_TOO_WIDE : ROUTE_KERNEL;
        return;
    }
    for (size_t i = 0; i < count; i++)
        nexthop->members[i] = members[i].id;
    nexthop->member_count = count;
}

bool nexthop_parse(const struct nlmsghdr *message, struct nexthop_facts *nexthop)
{
    struct attributes attributes;
    const struct nhmsg *header = attributes_of_message(&attributes, message, sizeof(*header));
    unsigned family;

    if (!header)
        return false;

    *nexthop = (struct nexthop_facts){
        .id = attribute_u32(attribute_find(&attributes, NHA_ID), 0),
        .kind = attribute_find(&attributes, NHA_BLACKHOLE) ? ROUTE_BLACKHOLE : ROUTE_FORWARD,
        .hop.ifindex = (int)attribute_u32(attribute_find(&attributes, NHA_OIF), 0),
        .hop.has_gateway = attribute_find(&attributes, NHA_GATEWAY) != NULL,
    };
    if (attribute_find(&attributes, NHA_GROUP))
        nexthop_add_members(nexthop, attribute_find(&attributes, NHA_GROUP));
    if (attribute_find(&attributes, NHA_ENCAP) || attribute_find(&attributes, NHA_FDB))
        nexthop->kind = ROUTE_KERNEL;
    if (nexthop->hop.has_gateway && !(family_from_af(header->nh_family, &family) &&
                                      attribute_address(attribute_find(&attributes, NHA_GATEWAY),
                                                        family, &nexthop->hop.gateway)))
        nexthop->kind = ROUTE_KERNEL;
    return nexthop->id != 0;
}

static bool rule_is_unconditional(const struct fib_rule_hdr *header,
                                  const struct attributes *attributes)
{
    for (unsigned type = 0; type < RULE_ATTRIBUTE_TYPES; type++)
        if (attribute_find(attributes, type) && type != FRA_TABLE && type != FRA_PRIORITY &&
            type != FRA_PROTOCOL && type != FRA_SUPPRESS_PREFIXLEN)
            return false;
    return header->action == FR_ACT_TO_TBL && !header->dst_len && !header->src_len &&
           !header->tos && !(header->flags & FIB_RULE_INVERT) &&
           attribute_u32(attribute_find(attributes, FRA_SUPPRESS_PREFIXLEN), UINT32_MAX) ==
               UINT32_MAX;
}

bool rule_parse(const struct nlmsghdr *message, unsigned *family, enum rule_role *role)
{
    struct attributes attributes;
    const struct fib_rule_hdr *header =
        attributes_of_message(&attributes, message, sizeof(*header));

    if (!header || !family_from_af(header->family, family))
        return false;

    uint32_t table = attribute_u32(attribute_find(&attributes, FRA_TABLE), header->table);
    uint32_t priority = attribute_u32(attribute_find(&attributes, FRA_PRIORITY), 0);

    *role = RULE_CUSTOM;
    if (!rule_is_unconditional(header, &attributes))
        return true;
    if (table == RT_TABLE_LOCAL && priority == 0)
        *role = RULE_LOCAL;
    else if (table == RT_TABLE_MAIN && priority > 0)
        *role = RULE_MAIN;
    else if (table == RT_TABLE_DEFAULT && priority > 0)
        *role = RULE_DEFAULT;
    return true;
}
