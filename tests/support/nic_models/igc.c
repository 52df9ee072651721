/* Intel I225 and I226: igc_ethtool.c, igc_main.c. vlan-etype is not modelled. */
#include <errno.h>
#include <netinet/in.h>
#include <string.h>

#include "support/nic_models/spec.h"

#define FLEX_FILTERS 8 /* that work: igc_write_flex_filter_ll() fails to enable the ninth */
#define PRIORITY 0xe000
#define FLEX_BYTES 26 /* two MACs, a tag, the EtherType and 8 bytes of user data */

static unsigned criteria_count(const struct ethtool_rx_flow_spec *spec)
{
    const struct ethhdr *mask = &spec->m_u.ether_spec;

    return !!mask->h_dest[0] + !!mask->h_source[0] + !!mask->h_proto + !!spec->m_ext.vlan_tci +
           (spec->h_ext.data[0] || spec->h_ext.data[1]);
}

static bool is_flex(const struct ethtool_rx_flow_spec *spec)
{
    return criteria_count(spec) > 1 || spec->h_ext.data[0] || spec->h_ext.data[1] ||
           spec->m_ext.vlan_tci == UINT16_MAX;
}

static void whole_or_ignored(void *value, void *mask, size_t size)
{
    static const uint8_t ones[ETH_ALEN] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

    if (memcmp(mask, ones, size) != 0) {
        memset(value, 0, size);
        memset(mask, 0, size);
    }
}

/* igc_ethtool_init_nfc_rule(). igc_ethtool_get_nfc_rule() reports what it keeps. */
static void rule_init(struct ethtool_rx_flow_spec *spec)
{
    struct ethhdr *value = &spec->h_u.ether_spec, *mask = &spec->m_u.ether_spec;

    whole_or_ignored(value->h_dest, mask->h_dest, ETH_ALEN);
    whole_or_ignored(value->h_source, mask->h_source, ETH_ALEN);
    whole_or_ignored(&value->h_proto, &mask->h_proto, sizeof(value->h_proto));
    if (mask->h_proto) /* its flag is assigned over the tag's */
        spec->h_ext.vlan_tci = spec->m_ext.vlan_tci = 0;
    if (!spec->h_ext.data[0] && !spec->h_ext.data[1]) /* the value is tested, not the mask */
        spec->m_ext.data[0] = spec->m_ext.data[1] = 0;
}

/* igc_ethtool_add_nfc_rule(), igc_ethtool_check_nfc_rule(), igc_add_flex_filter() */
static int igc_accept(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    uint16_t tag_mask = ntohs(spec->m_ext.vlan_tci);
    unsigned flex = 0;

    if ((spec->flow_type & ~FLOW_EXT) != ETHER_FLOW ||
        (tag_mask && tag_mask != PRIORITY && tag_mask != UINT16_MAX))
        return -EOPNOTSUPP;
    rule_init(spec);
    if (spec->location >= model->capacity || criteria_count(spec) == 0)
        return -EINVAL;
    for (unsigned i = 0; i < model->filter_count; i++) {
        if (model->filters[i].location == spec->location)
            continue;
        if (spec_same_match(&model->filters[i], spec))
            return -EEXIST;
        flex += is_flex(&model->filters[i]) && !model->filters[i].h_ext.padding[0];
    }
    /* The padding marks a filter that is accepted and reported, but matches nothing. */
    spec->h_ext.padding[0] = is_flex(spec) && flex == FLEX_FILTERS;
    return 0;
}

static void frame_start(const struct model_packet *packet, uint8_t frame[FLEX_BYTES])
{
    uint16_t tag[] = {htons(ETH_P_8021Q), htons(packet->tci)}, type = packet_ethertype(packet);
    uint8_t *ip = frame + ETH_HLEN + (packet->tagged ? sizeof(tag) : 0);

    memcpy(frame, packet->dmac, ETH_ALEN);
    memcpy(frame + ETH_ALEN, packet->smac, ETH_ALEN);
    memcpy(frame + 2 * ETH_ALEN, tag, packet->tagged ? sizeof(tag) : 0);
    memcpy(ip - sizeof(type), &type, sizeof(type));
    ip[0] = packet->version == 4 ? 0x45 : 0x60 | packet->tos >> 4;
    ip[1] = packet->version == 4 ? packet->tos : packet->tos << 4;
}

/* igc_add_flex_filter(), igc_flex_filter_add_field(): whole bytes, and the tag in host order. */
static bool flex_matches(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet)
{
    const struct ethhdr *value = &spec->h_u.ether_spec, *mask = &spec->m_u.ether_spec;
    uint16_t tci = ntohs(spec->h_ext.vlan_tci);
    uint8_t frame[FLEX_BYTES] = {0}, user_mask[sizeof(spec->m_ext.data)];
    const uint8_t *type = frame + (tci ? 16 : 12);

    frame_start(packet, frame);
    for (size_t i = 0; i < sizeof(user_mask); i++)
        user_mask[i] = ((const uint8_t *)spec->m_ext.data)[i] ? UINT8_MAX : 0;
    return bytes_match(frame, value, mask, 2 * ETH_ALEN) &&
           (!spec->m_ext.vlan_tci || memcmp(frame + ETH_HLEN, &tci, sizeof(tci)) == 0) &&
           bytes_match(type, (const uint8_t *)value + 12, (const uint8_t *)mask + 12, 2) &&
           bytes_match(type + 2, spec->h_ext.data, user_mask, sizeof(user_mask));
}

/* igc_enable_nfc_rule() */
static bool igc_matches(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet)
{
    const struct ethhdr *value = &spec->h_u.ether_spec, *mask = &spec->m_u.ether_spec;

    if (is_flex(spec))
        return !spec->h_ext.padding[0] && flex_matches(spec, packet);
    if (spec->m_ext.vlan_tci)
        return packet->tagged && !((packet->tci ^ ntohs(spec->h_ext.vlan_tci)) & PRIORITY);
    return bytes_match(packet->dmac, value->h_dest, mask->h_dest, ETH_ALEN) &&
           bytes_match(packet->smac, value->h_source, mask->h_source, ETH_ALEN) &&
           !((packet_ethertype(packet) ^ value->h_proto) & mask->h_proto);
}

const struct model_driver model_igc = {
    .name = "igc",
    .capacity = 64, /* IGC_MAX_RXNFC_RULES */
    .missing_error = EINVAL,
    .feature_flushes = true, /* igc_set_features() */
    .accept = igc_accept,
    .matches = igc_matches,
};
