/* What rtnetlink messages say, as plain data. The parsers accept any bytes. */
#pragma once

#include <linux/netlink.h>
#include <net/if.h>

#include "base/address.h"
#include "tables/fib.h"

/* A route with more leaves its family to the kernel. FRR and BIRD default to no more. */
#define MAX_HOPS 64

struct link_facts {
    int ifindex;
    char name[IF_NAMESIZE];
    char kind[IF_NAMESIZE]; /* "veth", "vlan", ...; empty for hardware */
    unsigned flags;         /* IFF_* */
    bool ethernet;
    bool has_vnet_header; /* a TAP whose writer may leave segmentation and checksums undone */
    int master;           /* its bridge, bond or VRF; 0: none */
    int parent;           /* in this namespace; 0: none */
    uint16_t vlan_id;     /* of any VLAN */
    uint16_t vlan;        /* set only for 802.1Q without an egress priority map */
    uint8_t mac[6];
    uint32_t mtu;
};

struct neighbour_facts {
    int ifindex;
    struct llr_address address;
    uint8_t mac[6];
    bool resolved;
    bool stale;
    bool fixed; /* permanent, or kept by someone else: never ours to refresh */
};

/* This and the next have no padding, so that they compare as bytes. */
struct hop_facts {
    int ifindex;
    struct llr_address gateway;
    uint16_t weight;
    bool has_gateway;
    bool dead;
};

/* Where a route leads. Only the first path_facts_size() bytes count. */
struct path_facts {
    uint32_t nexthop_id; /* a nexthop object, in place of hops; 0: none */
    uint32_t mtu;        /* 0: none */
    uint16_t kind;       /* enum route_kind */
    uint16_t hop_count;
    struct hop_facts hops[MAX_HOPS];
};

enum route_rank {
    RANK_LOCAL,     /* the local table */
    RANK_SELECTIVE, /* chosen by TOS or source as well, which we do not model */
    RANK_MAIN,
};

struct route_facts {
    struct llr_address prefix;
    uint8_t length;
    uint32_t table;
    uint64_t order;    /* rank, TOS and metric: the least wins, and routes may tie */
    uint32_t identity; /* a hash of what else tells tied routes apart */
    uint32_t source;   /* IPv4's preferred source, with which the route goes; or 0 */
    uint8_t protocol;  /* RTPROT_* */
    bool is_address;   /* the local route that the kernel keeps for an IPv4 address */
    int32_t expires;   /* in hundredths of a second; 0: never */
    struct path_facts path;
};

struct nexthop_facts {
    uint32_t id;
    uint16_t kind; /* enum route_kind */
    uint16_t member_count;
    struct hop_facts hop; /* if it has no members */
    uint32_t members[MAX_HOPS];
};

enum rule_role {
    RULE_LOCAL = 1 << 0, /* the three that Linux starts with */
    RULE_MAIN = 1 << 1,
    RULE_DEFAULT = 1 << 2,
    RULE_CUSTOM = 1 << 3,
};

#define ORDER_RANK_SHIFT 40

static inline enum route_rank order_rank(uint64_t order)
{
    return (enum route_rank)(order >> ORDER_RANK_SHIFT);
}

static inline size_t path_facts_size(const struct path_facts *path)
{
    return offsetof(struct path_facts, hops) + path->hop_count * sizeof(path->hops[0]);
}

/* Each returns false for a message that is malformed, or is of no concern to IP forwarding. */
bool link_parse(const struct nlmsghdr *message, struct link_facts *link);
bool ipv4_address_parse(const struct nlmsghdr *message, struct llr_address *address);
bool neighbour_parse(const struct nlmsghdr *message, struct neighbour_facts *neighbour);
bool route_parse(const struct nlmsghdr *message, struct route_facts *route);
bool nexthop_parse(const struct nlmsghdr *message, struct nexthop_facts *nexthop);
bool rule_parse(const struct nlmsghdr *message, unsigned *family, enum rule_role *role);

/* Whether it reports a change of ignore_routes_with_linkdown, which kills and revives hops. */
bool netconf_changes_routes(const struct nlmsghdr *message);
