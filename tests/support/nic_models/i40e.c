/* Intel X700: i40e_ethtool.c, and i40e_set_ntuple(). VLAN and flex filters are not modelled. */
#include <errno.h>
#include <string.h>

#include "support/nic_models/spec.h"

/* i40e_check_fdir_input_set() */
static int input_set_check(const struct model *model, const struct ethtool_rx_flow_spec *spec)
{
    if (!spec_version(spec) || !spec_masks_whole(spec) || spec_masks(spec).tos)
        return -EOPNOTSUPP;
    if (spec_masks(spec).protocol)
        return -EINVAL;
    return spec_changes_input_set(spec, model) ? -EOPNOTSUPP : 0;
}

/* i40e_match_fdir_filter(): of IPv6 addresses it sees only the first half of the source. */
static bool is_duplicate(const struct ethtool_rx_flow_spec *a, const struct ethtool_rx_flow_spec *b)
{
    return a->flow_type == b->flow_type && memcmp(a->h_u.hdata, b->h_u.hdata, 8) == 0 &&
           spec_values(a).sport == spec_values(b).sport &&
           spec_values(a).dport == spec_values(b).dport;
}

/* i40e_add_fdir_ethtool(), i40e_disallow_matching_filters() */
static int i40e_accept(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    if (!(model->active & MODEL_NTUPLE) || (spec->flow_type & FLOW_EXT))
        return -EOPNOTSUPP;
    if (spec->flow_type & FLOW_MAC_EXT)
        return -EINVAL;
    int result = input_set_check(model, spec);
    if (result < 0)
        return result;
    for (unsigned i = 0; i < model->filter_count; i++)
        if (model->filters[i].location != spec->location && is_duplicate(&model->filters[i], spec))
            return -EINVAL;
    return spec->location < model->capacity ? 0 : -EINVAL;
}

/*
 * i40e_get_ethtool_fdir_entry() rebuilds the masks from the input set, where the bits of the two
 * families overlap. So it writes both families' address masks, and the ports' only for IPv4.
 */
static void i40e_report(struct ethtool_rx_flow_spec *spec)
{
    struct spec_side mask = spec_masks(spec);
    struct ethtool_tcpip4_spec *four = &spec->m_u.tcp_ip4_spec;

    memset(&spec->m_u, 0, sizeof(spec->m_u));
    memset(spec->m_u.tcp_ip6_spec.ip6src, mask.src[0], sizeof(mask.src));
    memset(spec->m_u.tcp_ip6_spec.ip6dst, mask.dst[0], sizeof(mask.dst));
    four->ip4dst |= mask.dst[0] ? UINT32_MAX : 0;
    four->psrc |= mask.sport;
    four->pdst |= mask.dport;
}

const struct model_driver model_i40e = {
    .name = "i40e",
    .capacity = 7680, /* depends on the card and its number of ports */
    .missing_error = EINVAL,
    .feature_flushes = true,
    .accept = i40e_accept,
    .report = i40e_report,
    .matches = spec_matches_packet_type,
};
