/* Intel E800: ice_ethtool_fdir.c, ice_fdir.c. Ether and flex filters are not modelled. */
#include <errno.h>

#include "support/nic_models/spec.h"

/* ice_cfg_fdir_xtrct_seq(), ice_set_fdir_ip4_seg() and its kin, ice_fdir_set_hw_fltr_rule() */
static int input_set_check(const struct model *model, const struct ethtool_rx_flow_spec *spec)
{
    if (!spec_version(spec) || spec_is_empty(spec))
        return -EINVAL;
    if (spec_masks(spec).tos)
        return spec_type(spec) == IPV4_USER_FLOW ? -EINVAL : -EOPNOTSUPP;
    if (spec_masks(spec).protocol || !spec_masks_whole(spec))
        return -EOPNOTSUPP;
    return spec_changes_input_set(spec, model) ? -EINVAL : 0;
}

/* ice_fdir_comp_rules(): of ip6 filters it compares only the ports, which they do not have. */
static bool is_duplicate(const struct ethtool_rx_flow_spec *a, const struct ethtool_rx_flow_spec *b)
{
    return spec_same_match(a, b) ||
           (a->flow_type == IPV6_USER_FLOW && b->flow_type == IPV6_USER_FLOW);
}

/* ice_add_fdir_ethtool() */
static int ice_accept(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    if (!(model->active & MODEL_NTUPLE))
        return -EOPNOTSUPP;
    if (spec->flow_type & FLOW_MAC_EXT)
        return -EINVAL;
    spec_drop_extension(spec); /* an IP filter's VLAN is never looked at */
    int result = input_set_check(model, spec);
    if (result < 0)
        return result;
    if (spec->location >= model->capacity)
        return -ENOSPC;
    for (unsigned i = 0; i < model->filter_count; i++)
        if (is_duplicate(&model->filters[i], spec))
            return -EINVAL;
    return 0;
}

/* ice_get_ethtool_fdir_entry() */
static void ice_report(struct ethtool_rx_flow_spec *spec)
{
    if (spec->flow_type == IPV4_USER_FLOW)
        spec->m_u.usr_ip4_spec.ip_ver = UINT8_MAX;
}

/* ice_fdir_has_frag(): only ip4 gets a second filter for fragments. */
static bool ice_matches(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet)
{
    return spec_matches_packet_type(spec, packet) &&
           !(packet->version == 6 && packet->fragment != FRAGMENT_NONE);
}

const struct model_driver model_ice = {
    .name = "ice",
    .capacity = 15360, /* depends on the card and its number of ports */
    .missing_error = EINVAL,
    .feature_flushes = true,
    .accept = ice_accept,
    .report = ice_report,
    .matches = ice_matches,
};
