#include "support/nic_models/spec.h"

#include <netinet/in.h>
#include <string.h>

uint32_t spec_type(const struct ethtool_rx_flow_spec *spec)
{
    return spec->flow_type & ~(FLOW_EXT | FLOW_MAC_EXT);
}

unsigned spec_version(const struct ethtool_rx_flow_spec *spec)
{
    uint32_t type = spec_type(spec);

    if (type == TCP_V4_FLOW || type == UDP_V4_FLOW || type == SCTP_V4_FLOW || type == IP_USER_FLOW)
        return 4;
    if (type == TCP_V6_FLOW || type == UDP_V6_FLOW || type == SCTP_V6_FLOW ||
        type == IPV6_USER_FLOW)
        return 6;
    return 0;
}

uint8_t spec_transport(const struct ethtool_rx_flow_spec *spec)
{
    uint32_t type = spec_type(spec);

    if (type == TCP_V4_FLOW || type == TCP_V6_FLOW)
        return IPPROTO_TCP;
    if (type == UDP_V4_FLOW || type == UDP_V6_FLOW)
        return IPPROTO_UDP;
    return type == SCTP_V4_FLOW || type == SCTP_V6_FLOW ? IPPROTO_SCTP : 0;
}

/* The usrip structures have their addresses and TOS where the tcpip ones do. */
static struct spec_side side_read(const struct ethtool_rx_flow_spec *spec,
                                  const union ethtool_flow_union *headers)
{
    struct spec_side side = {0};
    bool four = spec_version(spec) == 4;

    memcpy(side.src, headers, four ? 4 : 16);
    memcpy(side.dst, headers->hdata + (four ? 4 : 16), four ? 4 : 16);
    side.tos = four ? headers->tcp_ip4_spec.tos : headers->tcp_ip6_spec.tclass;
    if (spec_transport(spec)) {
        side.sport = four ? headers->tcp_ip4_spec.psrc : headers->tcp_ip6_spec.psrc;
        side.dport = four ? headers->tcp_ip4_spec.pdst : headers->tcp_ip6_spec.pdst;
    } else {
        side.protocol = four ? headers->usr_ip4_spec.proto : headers->usr_ip6_spec.l4_proto;
    }
    return side;
}

struct spec_side spec_values(const struct ethtool_rx_flow_spec *spec)
{
    return side_read(spec, &spec->h_u);
}

struct spec_side spec_masks(const struct ethtool_rx_flow_spec *spec)
{
    return side_read(spec, &spec->m_u);
}

static bool bytes_are(const void *bytes, uint8_t value, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (((const uint8_t *)bytes)[i] != value)
            return false;
    return true;
}

static bool is_whole(const void *mask, size_t size)
{
    return bytes_are(mask, 0, size) || bytes_are(mask, UINT8_MAX, size);
}

bool spec_is_empty(const struct ethtool_rx_flow_spec *spec)
{
    struct spec_side mask = spec_masks(spec);

    return bytes_are(&mask, 0, offsetof(struct spec_side, tos));
}

bool spec_masks_whole(const struct ethtool_rx_flow_spec *spec)
{
    struct spec_side mask = spec_masks(spec);
    size_t size = spec_version(spec) == 4 ? 4 : 16;

    return is_whole(mask.src, size) && is_whole(mask.dst, size) && is_whole(&mask.sport, 2) &&
           is_whole(&mask.dport, 2);
}

bool spec_same_masks(const struct ethtool_rx_flow_spec *a, const struct ethtool_rx_flow_spec *b)
{
    return memcmp(a->m_u.hdata, b->m_u.hdata, sizeof(a->m_u)) == 0 &&
           memcmp(&a->m_ext, &b->m_ext, sizeof(a->m_ext)) == 0;
}

bool spec_same_match(const struct ethtool_rx_flow_spec *a, const struct ethtool_rx_flow_spec *b)
{
    return a->flow_type == b->flow_type && spec_same_masks(a, b) &&
           memcmp(a->h_u.hdata, b->h_u.hdata, sizeof(a->h_u)) == 0 &&
           memcmp(&a->h_ext, &b->h_ext, sizeof(a->h_ext)) == 0;
}

void spec_drop_tos(struct ethtool_rx_flow_spec *spec)
{
    if (spec_version(spec) == 4)
        spec->h_u.tcp_ip4_spec.tos = spec->m_u.tcp_ip4_spec.tos = 0;
    else
        spec->h_u.tcp_ip6_spec.tclass = spec->m_u.tcp_ip6_spec.tclass = 0;
}

void spec_drop_extension(struct ethtool_rx_flow_spec *spec)
{
    spec->flow_type = spec_type(spec);
    spec->h_ext = spec->m_ext = (struct ethtool_flow_ext){0};
}

bool spec_changes_input_set(const struct ethtool_rx_flow_spec *spec, const struct model *model)
{
    for (unsigned i = 0; i < model->filter_count; i++)
        if (model->filters[i].flow_type == spec->flow_type &&
            !spec_same_masks(&model->filters[i], spec))
            return true;
    return false;
}

uint16_t packet_ethertype(const struct model_packet *packet)
{
    return htons(packet->version == 4 ? ETH_P_IP : packet->version ? ETH_P_IPV6 : ETH_P_ARP);
}

bool bytes_match(const void *bytes, const void *value, const void *mask, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if ((((const uint8_t *)bytes)[i] ^ ((const uint8_t *)value)[i]) &
            ((const uint8_t *)mask)[i])
            return false;
    return true;
}

bool spec_matches_tuple(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet)
{
    if (packet->version != spec_version(spec) ||
        (spec_transport(spec) && spec_transport(spec) != packet->protocol))
        return false;

    struct spec_side value = spec_values(spec), mask = spec_masks(spec);
    struct spec_side seen = {
        .sport = htons(packet->sport),
        .dport = htons(packet->dport),
        .tos = packet->tos,
        .protocol = packet->protocol,
    };
    memcpy(seen.src, packet->src, sizeof(seen.src));
    memcpy(seen.dst, packet->dst, sizeof(seen.dst));
    if (packet->fragment == FRAGMENT_LATER && (mask.sport || mask.dport))
        return false;
    return bytes_match(&seen, &value, &mask, sizeof(seen));
}

static bool type_matches(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet)
{
    bool typed = packet->fragment == FRAGMENT_NONE &&
                 (packet->protocol == IPPROTO_TCP || packet->protocol == IPPROTO_UDP ||
                  packet->protocol == IPPROTO_SCTP);

    return typed == (spec_transport(spec) != 0) && spec_matches_tuple(spec, packet);
}

bool spec_matches_packet_type(const struct ethtool_rx_flow_spec *spec,
                              const struct model_packet *packet)
{
    return type_matches(spec, packet) || (packet->inner && type_matches(spec, packet->inner));
}
