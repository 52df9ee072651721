/* The kernel's interfaces, each with an id that it keeps for life, published as struct iface. */
#pragma once

#include "mirror/facts.h"

/* What has been learnt about a link from the routes since the last dump. */
struct link_routing {
    bool used;         /* a nexthop object or a route that can forward names it, or a VLAN on it */
    bool egress;       /* we may forward to it */
    bool has_dead_hop; /* which the kernel revives without a word */
    bool in_multipath; /* where the kernel kills a hop without a word */
    bool foreign_egress; /* routes lead to it, but we cannot */
    bool cannot_send;    /* the control plane failed to open a socket on it */
    unsigned ipv4_addresses;
};

/* The link as an egress of `path: xdp`. */
struct link_redirects {
    bool allowed;
    bool failing;        /* when last watched */
    const char *refusal; /* why they are not allowed, as last logged */
    unsigned pauses;
    uint64_t paused_until;
};

struct link {
    struct link_facts facts;
    uint16_t id;
    unsigned restarts; /* moves when it goes down and up or changes MTU, which rebuilds queues */
    bool listed;       /* by the dump under way */
    struct link_routing routed;

    /* The control plane's. */
    bool ingress;
    bool has_egress_tc; /* a qdisc or filters; this and the next are known only where they matter */
    enum llr_reason ingress_reason; /* something has to see what arrives on it */
    bool peer_offloads;             /* a veth's peer may leave tags and checksums to it */
    struct link_redirects redirects;

    bool forwards[LLR_FAMILIES]; /* by its sysctls; known only for an ingress and its VLANs */
};

/* Links beyond the ids are not kept, which leaves their traffic to the kernel. */
struct links {
    struct fib *fib;
    struct link *by_id[LLR_MAX_IFACES];
    void *by_ifindex;
    uint16_t last_id;
    uint16_t end_id;          /* no id in use is this high */
    bool changed;             /* since links_publish() */
    uint32_t least_route_mtu; /* that a route has had of its own since the last dump; 0: none */
};

static inline void links_note_route_mtu(struct links *links, uint32_t mtu)
{
    if (mtu && (!links->least_route_mtu || mtu < links->least_route_mtu)) {
        links->least_route_mtu = mtu;
        links->changed = true;
    }
}

/* Iterates over all links. The current one may be removed. */
#define links_for_each(links, each)                                   \
    for (struct link * (each) = NULL, *const *slot_ = (links)->by_id; \
         slot_ < (links)->by_id + (links)->end_id; slot_++)           \
        for ((each) = *slot_; (each); (each) = NULL)

struct link *links_find(const struct links *links, int ifindex);
struct link *links_find_name(const struct links *links, const char *name);

/* Both return true if the kernel may have changed routes on that account, and not said so. */
bool links_update(struct links *links, const struct link_facts *facts);
bool links_remove(struct links *links, int ifindex);

/* Forgets what was learnt from routes. The dump then lists each link that still exists. */
void links_begin_dump(struct links *links);

/* Why AF_XDP cannot use the link as a port, as a phrase that follows its name; NULL if it can. */
const char *link_why_unsupported(const struct link *link);

/* The port that carries a link: itself, or a VLAN's parent. NULL if we cannot use it. */
struct link *links_port(const struct links *links, const struct link *link);

/* Whether it is a bridge, bond, team or VRF. */
bool link_has_members(const struct link *link);

/*
 * Writes to `ports`, which has room for `room`, the Ethernet devices on which a link's frames first
 * arrive: itself, or those beneath it. Returns how many there are, which may be more.
 */
unsigned links_collect_ports(const struct links *links, struct link *link, struct link **ports,
                             unsigned room);

/* Notes that a route or nexthop object names the link. */
void links_use(struct links *links, const struct hop_facts *hop, bool is_one_of_several);

/* Reads the sysctls, and republishes each interface that differs. */
void links_publish(struct links *links, bool check_local_sources);
