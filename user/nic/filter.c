#include "nic/filter.h"

#include <netinet/in.h>
#include <stddef.h>
#include <string.h>

#include "base/macros.h"

#define FLOW_FLAGS (FLOW_EXT | FLOW_MAC_EXT | FLOW_RSS)

/* Where a member of struct filter_fields lies in union ethtool_flow_union. Lists end at size 0. */
struct place {
    uint8_t field, offset, size;
};

#define PLACE(field, type, member)                                     \
    {                                                                  \
        offsetof(struct filter_fields, field), offsetof(type, member), \
            sizeof(((type *)NULL)->member)                             \
    }

static const struct place ports4[] = {
    PLACE(src, struct ethtool_tcpip4_spec, ip4src), PLACE(dst, struct ethtool_tcpip4_spec, ip4dst),
    PLACE(sport, struct ethtool_tcpip4_spec, psrc), PLACE(dport, struct ethtool_tcpip4_spec, pdst),
    PLACE(tos, struct ethtool_tcpip4_spec, tos),    {0},
};
static const struct place ports6[] = {
    PLACE(src, struct ethtool_tcpip6_spec, ip6src), PLACE(dst, struct ethtool_tcpip6_spec, ip6dst),
    PLACE(sport, struct ethtool_tcpip6_spec, psrc), PLACE(dport, struct ethtool_tcpip6_spec, pdst),
    PLACE(tos, struct ethtool_tcpip6_spec, tclass), {0},
};
static const struct place plain4[] = {
    PLACE(src, struct ethtool_usrip4_spec, ip4src),
    PLACE(dst, struct ethtool_usrip4_spec, ip4dst),
    PLACE(protocol, struct ethtool_usrip4_spec, proto),
    PLACE(tos, struct ethtool_usrip4_spec, tos),
    {0},
};
static const struct place plain6[] = {
    PLACE(src, struct ethtool_usrip6_spec, ip6src),
    PLACE(dst, struct ethtool_usrip6_spec, ip6dst),
    PLACE(protocol, struct ethtool_usrip6_spec, l4_proto),
    PLACE(tos, struct ethtool_usrip6_spec, tclass),
    {0},
};
static const struct place ether[] = {
    PLACE(smac, struct ethhdr, h_source),
    PLACE(dmac, struct ethhdr, h_dest),
    PLACE(ethertype, struct ethhdr, h_proto),
    {0},
};
static const struct place nowhere[] = {{0}};

static const struct flow {
    uint32_t type;
    uint16_t ethertype;
    uint8_t protocol;
    const struct place *places;
} flows[] = {
    {TCP_V4_FLOW, ETH_P_IP, IPPROTO_TCP, ports4},
    {UDP_V4_FLOW, ETH_P_IP, IPPROTO_UDP, ports4},
    {SCTP_V4_FLOW, ETH_P_IP, IPPROTO_SCTP, ports4},
    {IPV4_USER_FLOW, ETH_P_IP, 0, plain4},
    {TCP_V6_FLOW, ETH_P_IPV6, IPPROTO_TCP, ports6},
    {UDP_V6_FLOW, ETH_P_IPV6, IPPROTO_UDP, ports6},
    {SCTP_V6_FLOW, ETH_P_IPV6, IPPROTO_SCTP, ports6},
    {IPV6_USER_FLOW, ETH_P_IPV6, 0, plain6},
    {ETHER_FLOW, 0, 0, ether},
    {ESP_V4_FLOW, ETH_P_IP, IPPROTO_ESP, nowhere},
    {AH_V4_FLOW, ETH_P_IP, IPPROTO_AH, nowhere},
    {ESP_V6_FLOW, ETH_P_IPV6, IPPROTO_ESP, nowhere},
    {AH_V6_FLOW, ETH_P_IPV6, IPPROTO_AH, nowhere},
    {0, 0, 0, nowhere}, /* any other */
};

static const struct flow *flow_find(uint32_t type)
{
    const struct flow *flow = flows;

    while (flow->type && flow->type != type)
        flow++;
    return flow;
}

static bool bytes_are_zero(const void *bytes, size_t size)
{
    static const uint8_t zeros[sizeof(struct filter_fields)];

    return memcmp(bytes, zeros, size) == 0;
}

void filter_set_flow_type(struct filter *filter, uint32_t flow_type)
{
    const struct flow *flow = flow_find(flow_type);

    filter->flow_type = flow_type;
    if (flow->ethertype) {
        filter->value.ethertype = htons(flow->ethertype);
        filter->mask.ethertype = UINT16_MAX;
    }
    if (flow->protocol) {
        filter->value.protocol = flow->protocol;
        filter->mask.protocol = UINT8_MAX;
    }
}

static void fields_encode(const struct filter_fields *fields, uint32_t flow_type,
                          union ethtool_flow_union *headers, struct ethtool_flow_ext *extension)
{
    for (const struct place *place = flow_find(flow_type)->places; place->size; place++)
        memcpy(headers->hdata + place->offset, (const uint8_t *)fields + place->field, place->size);
    if (flow_type != ETHER_FLOW)
        memcpy(extension->h_dest, fields->dmac, ETH_ALEN);
    extension->vlan_tci = fields->tci;
    memcpy(extension->data, fields->user, sizeof(fields->user));
}

void filter_encode(const struct filter *filter, struct ethtool_rx_flow_spec *spec)
{
    memset(spec, 0, sizeof(*spec));
    spec->flow_type = filter->flow_type;
    spec->ring_cookie = filter->queue;
    fields_encode(&filter->value, filter->flow_type, &spec->h_u, &spec->h_ext);
    fields_encode(&filter->mask, filter->flow_type, &spec->m_u, &spec->m_ext);
    if (filter->flow_type == IPV4_USER_FLOW)
        spec->h_u.usr_ip4_spec.ip_ver = ETH_RX_NFC_IP4;
    /* mlx5 and bnxt refuse a flag that announces nothing. */
    if (filter->mask.tci || !bytes_are_zero(filter->mask.user, sizeof(filter->mask.user)))
        spec->flow_type |= FLOW_EXT;
    if (!bytes_are_zero(spec->m_ext.h_dest, ETH_ALEN))
        spec->flow_type |= FLOW_MAC_EXT;
}

static void fields_decode(struct filter_fields *fields, uint32_t flags, uint32_t flow_type,
                          const union ethtool_flow_union *headers,
                          const struct ethtool_flow_ext *extension)
{
    for (const struct place *place = flow_find(flow_type)->places; place->size; place++)
        memcpy((uint8_t *)fields + place->field, headers->hdata + place->offset, place->size);
    if ((flags & FLOW_MAC_EXT) && flow_type != ETHER_FLOW)
        memcpy(fields->dmac, extension->h_dest, ETH_ALEN);
    if (flags & FLOW_EXT) {
        fields->tci = extension->vlan_tci;
        memcpy(fields->user, extension->data, sizeof(fields->user));
    }
}

void filter_infer_masks(struct ethtool_rx_flow_spec *spec)
{
    const struct flow *flow = flow_find(spec->flow_type & ~FLOW_FLAGS);

    memset(&spec->m_u, 0, sizeof(spec->m_u));
    for (const struct place *place = flow->places; place->size; place++)
        if (!bytes_are_zero(spec->h_u.hdata + place->offset, place->size))
            memset(spec->m_u.hdata + place->offset, UINT8_MAX, place->size);
}

static bool spec_is_foreign(const struct ethtool_rx_flow_spec *spec, const struct flow *flow)
{
    return flow->places == nowhere || ((spec->flow_type & FLOW_EXT) && spec->m_ext.vlan_etype) ||
           (flow->places == plain4 && spec->m_u.usr_ip4_spec.l4_4_bytes) ||
           (flow->places == plain6 && spec->m_u.usr_ip6_spec.l4_4_bytes);
}

void filter_decode(struct filter *filter, const struct ethtool_rx_flow_spec *spec)
{
    uint32_t flags = spec->flow_type & FLOW_FLAGS;
    uint32_t flow_type = spec->flow_type & ~flags;

    memset(filter, 0, sizeof(*filter));
    fields_decode(&filter->value, flags, flow_type, &spec->h_u, &spec->h_ext);
    fields_decode(&filter->mask, flags, flow_type, &spec->m_u, &spec->m_ext);
    filter_set_flow_type(filter, flow_type);
    filter->mask.foreign = spec_is_foreign(spec, flow_find(flow_type));
    for (size_t i = 0; i < sizeof(filter->value); i++)
        ((uint8_t *)&filter->value)[i] &= ((const uint8_t *)&filter->mask)[i];
    filter->queue = flags & FLOW_RSS ? FILTER_NO_QUEUE : MIN(spec->ring_cookie, FILTER_NO_QUEUE);
}

bool filter_equal(const struct filter *a, const struct filter *b)
{
    return memcmp(a, b, sizeof(*a)) == 0;
}

bool filter_overlaps(const struct filter *a, const struct filter *b)
{
    const uint8_t *a_value = (const uint8_t *)&a->value, *a_mask = (const uint8_t *)&a->mask;
    const uint8_t *b_value = (const uint8_t *)&b->value, *b_mask = (const uint8_t *)&b->mask;

    for (size_t i = 0; i < sizeof(a->value); i++)
        if ((a_value[i] ^ b_value[i]) & a_mask[i] & b_mask[i])
            return false;
    return true;
}
