/* Intel 82599 and X500: ixgbe_ethtool.c, ixgbe_82599.c. ixgbe_setup_reta() runs at each reset. */
#include <errno.h>
#include <netinet/in.h>

#include "support/nic_models/spec.h"

/* ixgbe_fdir_set_input_mask_82599() */
static bool tag_mask_valid(uint16_t mask)
{
    mask &= 0xefff;
    return mask == 0 || mask == 0x0fff || mask == 0xe000 || mask == 0xefff;
}

/* ixgbe_add_ethtool_fdir_entry(), ixgbe_flowspec_to_flow_type() */
static int ixgbe_accept(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    if (!(model->active & MODEL_NTUPLE))
        return -EOPNOTSUPP;
    if (spec->location >= model->capacity || spec_version(spec) != 4 ||
        (spec->flow_type & FLOW_MAC_EXT) || spec_masks(spec).protocol ||
        !tag_mask_valid(ntohs(spec->m_ext.vlan_tci)))
        return -EINVAL;
    spec_drop_tos(spec); /* never looked at */

    /* One mask for the port, and whether the protocol counts is part of it. */
    const struct ethtool_rx_flow_spec *first = &model->filters[0];
    if (model->filter_count &&
        (!spec_same_masks(spec, first) || !spec_transport(spec) != !spec_transport(first)))
        return -EINVAL;
    return 0;
}

/* ixgbe_get_ethtool_fdir_entry() */
static void ixgbe_report(struct ethtool_rx_flow_spec *spec)
{
    spec->flow_type |= FLOW_EXT;
}

/* Assumed: no tag reads as a tag of 0, and of a datagram only the first fragment has a protocol. */
static bool ixgbe_matches(const struct ethtool_rx_flow_spec *spec,
                          const struct model_packet *packet)
{
    uint16_t tci = packet->tagged ? htons(packet->tci) : 0;

    return spec_matches_tuple(spec, packet) &&
           !(spec_transport(spec) && packet->fragment == FRAGMENT_LATER) &&
           bytes_match(&tci, &spec->h_ext.vlan_tci, &spec->m_ext.vlan_tci, sizeof(tci));
}

const struct model_driver model_ixgbe = {
    .name = "ixgbe",
    .capacity = 2046, /* (1024 << fdir_pballoc) - 2 */
    .missing_error = EINVAL,
    .reset_forgets_rss = true,
    .accept = ixgbe_accept,
    .report = ixgbe_report,
    .matches = ixgbe_matches,
};
