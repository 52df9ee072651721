#include "nic/driver.h"

#include <string.h>

#include "nic/note.h"

#define FIVE_TUPLE \
    (FIELD_BIT(FIELD_PROTO) | FIELD_BIT(FIELD_SRC) | FIELD_BIT(FIELD_DST) | PORT_FIELDS)
#define MAC_FIELDS (FIELD_BIT(FIELD_SMAC) | FIELD_BIT(FIELD_DMAC))

/* Where the source does not say how the hardware treats fragments, the worst is assumed. */
static const struct driver drivers[] = {
    {
        /* ixgbe_add_ethtool_fdir_entry(). Only the X550 has a mask for SCTP ports. */
        .name = "ixgbe",
        .ip_fields = FIVE_TUPLE | FIELD_BIT(FIELD_VLAN) | FIELD_BIT(FIELD_PCP),
        .plain_flow = PLAIN_FLOW_ALL,
        .bit_masks = true,
        .wildcards = true,
        .sharing = MASK_PER_PORT,
        .port_notes = STRAY_FRAGMENTS,
        .protocol_notes = GAP_FRAGMENTS,
    },
    {
        /*
         * i40e_check_fdir_input_set(). A VLAN filter would leave the tag in the input set after
         * its removal, where it would narrow the operator's later filters.
         * i40e_get_ethtool_fdir_entry() writes IPv6 masks over IPv4 ones, and the reverse.
         */
        .name = "i40e",
        .ip_fields = FIVE_TUPLE,
        .ipv6 = true,
        .sctp = true,
        .plain_flow = PLAIN_FLOW_REST,
        .sharing = MASK_PER_FLOW_TYPE,
        .garbles_masks = true,
        .ip_notes = STRAY_TUNNELS | STRAY_ATR,
        .protocol_notes = GAP_FRAGMENTS,
    },
    {
        /* ice_cfg_fdir_xtrct_seq(), ice_fdir_write_all_fltr(), ice_fdir_has_frag(). */
        .name = "ice",
        .ip_fields = FIVE_TUPLE,
        .ipv6 = true,
        .sctp = true,
        .plain_flow = PLAIN_FLOW_REST,
        .sharing = MASK_PER_FLOW_TYPE,
        .ip_notes = STRAY_TUNNELS,
        .protocol_notes = GAP_FRAGMENTS,
        .rest6_notes = GAP_FRAGMENTS,
    },
    {
        /* validate_flow(), set_flow_attrs(). The ntuple feature only switches aRFS. */
        .name = "mlx5_core",
        .ip_fields = FIVE_TUPLE | FIELD_BIT(FIELD_VLAN) | FIELD_BIT(FIELD_DMAC),
        .ether_fields = MAC_FIELDS | FIELD_BIT(FIELD_VLAN),
        .ipv6 = true,
        .plain_flow = PLAIN_FLOW_BY_PROTOCOL,
        .bit_masks = true,
        .wildcards = true,
        .ignores_feature = true,
        .port_notes = STRAY_FRAGMENTS,
    },
    {
        /* bnxt_add_ntuple_cls_rule(). Its ip4 and ip6 filters depend on firmware and version. */
        .name = "bnxt_en",
        .ip_fields = FIVE_TUPLE,
        .ipv6 = true,
        .bit_masks = true,
        .needs_driver_picks = true,
        .port_notes = STRAY_FRAGMENTS,
        .protocol_notes = GAP_FRAGMENTS,
    },
    {
        /*
         * igc_ethtool_init_nfc_rule(), igc_add_flex_filter(). Flex filters compare bytes at fixed
         * offsets, and take a VLAN id in the wrong byte order. There are 32, but
         * igc_write_flex_filter_ll() never enables the ninth, and so never gets past it.
         */
        .name = "igc",
        .ether_fields = MAC_FIELDS | FIELD_BIT(FIELD_DSCP),
        .priority_filter = true,
        .ipv6 = true,
        .capacity = 8,
        .ignores_feature = true,
        .ether_notes = GAP_TAGGED,
    },
    {
        .name = NULL,
        .ip_fields = FIVE_TUPLE,
        .ipv6 = true,
        .ip_notes = STRAY_TUNNELS,
        .port_notes = STRAY_FRAGMENTS,
        .protocol_notes = GAP_FRAGMENTS,
    },
};

const struct driver *driver_find(const char *name)
{
    const struct driver *driver = drivers;

    while (driver->name && strcmp(driver->name, name) != 0)
        driver++;
    return driver;
}
