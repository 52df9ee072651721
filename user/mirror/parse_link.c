/* Messages about links, their settings and neighbours. */
#include <linux/if_ether.h>
#include <linux/neighbour.h>
#include <linux/netconf.h>
#include <linux/rtnetlink.h>
#include <net/if_arp.h>
#include <stdio.h>

#include "base/attributes.h"
#include "mirror/facts.h"

static void name_copy(char name[IF_NAMESIZE], const struct nlattr *attribute)
{
    const char *text = attribute_string(attribute);

    snprintf(name, IF_NAMESIZE, "%s", text ? text : "");
}

static void vlan_parse(const struct nlattr *data, struct link_facts *link)
{
    const uint16_t *id = attribute_payload(attribute_nested(data, IFLA_VLAN_ID), sizeof(*id));
    const uint16_t *protocol =
        attribute_payload(attribute_nested(data, IFLA_VLAN_PROTOCOL), sizeof(*protocol));

    link->vlan_id = id ? *id : 0;
    if (protocol && ntohs(*protocol) == ETH_P_8021Q &&
        !attribute_nested(data, IFLA_VLAN_EGRESS_QOS))
        link->vlan = link->vlan_id;
}

bool link_parse(const struct nlmsghdr *message, struct link_facts *link)
{
    struct attributes attributes;
    const struct ifinfomsg *header = attributes_of_message(&attributes, message, sizeof(*header));

    /* A bridge reports its ports with the same message types and a family of its own. */
    if (!header || header->ifi_family != AF_UNSPEC || header->ifi_index <= 0)
        return false;

    const struct nlattr *info = attribute_find(&attributes, IFLA_LINKINFO);
    const uint8_t *mac = attribute_payload(attribute_find(&attributes, IFLA_ADDRESS), ETH_ALEN);

    *link = (struct link_facts){
        .ifindex = header->ifi_index,
        .flags = header->ifi_flags,
        .ethernet = header->ifi_type == ARPHRD_ETHER && mac,
        .master = (int)attribute_u32(attribute_find(&attributes, IFLA_MASTER), 0),
        .mtu = attribute_u32(attribute_find(&attributes, IFLA_MTU), 0),
    };
    name_copy(link->name, attribute_find(&attributes, IFLA_IFNAME));
    name_copy(link->kind, attribute_nested(info, IFLA_INFO_KIND));
    if (mac)
        memcpy(link->mac, mac, ETH_ALEN);
    if (!attribute_find(&attributes, IFLA_LINK_NETNSID))
        link->parent = (int)attribute_u32(attribute_find(&attributes, IFLA_LINK), 0);
    if (strcmp(link->kind, "vlan") == 0)
        vlan_parse(attribute_nested(info, IFLA_INFO_DATA), link);
    if (strcmp(link->kind, "tun") == 0) {
        const uint8_t *flag = attribute_payload(
            attribute_nested(attribute_nested(info, IFLA_INFO_DATA), IFLA_TUN_VNET_HDR), 1);

        link->has_vnet_header = !flag || *flag;
    }
    return link->mtu != 0; /* wireless events carry little but the name */
}

bool ipv4_address_parse(const struct nlmsghdr *message, struct llr_address *address)
{
    return attribute_address(attribute_of_message(message, sizeof(struct ifaddrmsg), IFA_LOCAL),
                             LLR_IPV4, address);
}

bool neighbour_parse(const struct nlmsghdr *message, struct neighbour_facts *neighbour)
{
    const unsigned fixed = NUD_PERMANENT | NUD_NOARP;
    const unsigned resolved = fixed | NUD_REACHABLE | NUD_STALE | NUD_DELAY | NUD_PROBE;
    struct attributes attributes;
    const struct ndmsg *header = attributes_of_message(&attributes, message, sizeof(*header));
    unsigned family;

    if (!header || !family_from_af(header->ndm_family, &family) || header->ndm_flags & NTF_PROXY)
        return false;

    const uint8_t *mac = attribute_payload(attribute_find(&attributes, NDA_LLADDR), ETH_ALEN);

    *neighbour = (struct neighbour_facts){
        .ifindex = header->ndm_ifindex,
        .resolved = mac && header->ndm_state & resolved,
        .stale = header->ndm_state & NUD_STALE,
        /* Refreshing would clear these flags, and any of the extended ones. */
        .fixed = header->ndm_state & fixed || header->ndm_flags & NTF_EXT_LEARNED ||
                 attribute_u32(attribute_find(&attributes, NDA_FLAGS_EXT), 0),
    };
    if (mac)
        memcpy(neighbour->mac, mac, ETH_ALEN);
    return attribute_address(attribute_find(&attributes, NDA_DST), family, &neighbour->address);
}

bool netconf_changes_routes(const struct nlmsghdr *message)
{
    struct attributes attributes;

    /* A new interface reports all its settings at once; a change reports just the one. */
    return attributes_of_message(&attributes, message, sizeof(struct netconfmsg)) &&
           attribute_find(&attributes, NETCONFA_IGNORE_ROUTES_WITH_LINKDOWN) &&
           !attribute_find(&attributes, NETCONFA_FORWARDING);
}
