/* NVIDIA ConnectX: en_fs_ethtool.c. mlx5e_ethtool_get_flow() reports a filter as it was given. */
#include <errno.h>
#include <netinet/in.h>

#include "support/nic_models/spec.h"

#define KERNEL_ENOTSUPP 524
#define VLAN_ID 0x0fff

/* validate_flow() and the functions that it calls. The ntuple feature plays no part. */
static int mlx5_accept(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    if (spec->location >= model->capacity)
        return -ENOSPC;
    if (spec_transport(spec) == IPPROTO_SCTP ||
        (!spec_version(spec) && spec_type(spec) != ETHER_FLOW))
        return -KERNEL_ENOTSUPP;
    if (spec_version(spec) && spec_masks(spec).tos)
        return -EINVAL;
    if (spec_type(spec) == IP_USER_FLOW && spec->h_u.usr_ip4_spec.ip_ver != ETH_RX_NFC_IP4)
        return -EINVAL;
    if ((spec->flow_type & FLOW_EXT) &&
        (spec->m_ext.vlan_etype || spec->m_ext.vlan_tci != htons(VLAN_ID) ||
         ntohs(spec->h_ext.vlan_tci) > VLAN_ID))
        return -EINVAL;
    return 0;
}

/* parse_ether() */
static bool ether_matches(const struct ethtool_rx_flow_spec *spec,
                          const struct model_packet *packet)
{
    const struct ethhdr *value = &spec->h_u.ether_spec, *mask = &spec->m_u.ether_spec;

    return bytes_match(packet->smac, value->h_source, mask->h_source, ETH_ALEN) &&
           bytes_match(packet->dmac, value->h_dest, mask->h_dest, ETH_ALEN) &&
           !((packet_ethertype(packet) ^ value->h_proto) & mask->h_proto);
}

/* set_flow_attrs(), which looks at outer headers only and never asks whether it has a fragment. */
static bool mlx5_matches(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet)
{
    if ((spec->flow_type & FLOW_EXT) &&
        (!packet->tagged || (packet->tci & VLAN_ID) != ntohs(spec->h_ext.vlan_tci)))
        return false;
    if ((spec->flow_type & FLOW_MAC_EXT) &&
        !bytes_match(packet->dmac, spec->h_ext.h_dest, spec->m_ext.h_dest, ETH_ALEN))
        return false;
    return spec_version(spec) ? spec_matches_tuple(spec, packet) : ether_matches(spec, packet);
}

const struct model_driver model_mlx5 = {
    .name = "mlx5_core",
    .capacity = 1024, /* MAX_NUM_OF_ETHTOOL_RULES */
    .missing_error = ENOENT,
    .exact_list = true, /* mlx5e_ethtool_get_all_flows() */
    .accept = mlx5_accept,
    .matches = mlx5_matches,
};
