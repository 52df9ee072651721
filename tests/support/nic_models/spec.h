/* What the models have in common when they read an ethtool_rx_flow_spec. */
#pragma once

#include <stddef.h>

#include "support/nic_models/model.h"

/* One side of a spec, values or masks, whatever its IP flow type. In network byte order. */
struct spec_side {
    uint8_t src[16], dst[16];
    uint16_t sport, dport;
    uint8_t tos, protocol;
};

uint32_t spec_type(const struct ethtool_rx_flow_spec *spec);     /* without flags */
unsigned spec_version(const struct ethtool_rx_flow_spec *spec);  /* 0 for ether */
uint8_t spec_transport(const struct ethtool_rx_flow_spec *spec); /* 0 for ip4, ip6 and ether */
struct spec_side spec_values(const struct ethtool_rx_flow_spec *spec);
struct spec_side spec_masks(const struct ethtool_rx_flow_spec *spec);

bool spec_is_empty(const struct ethtool_rx_flow_spec *spec); /* no address and no port */
bool spec_masks_whole(const struct ethtool_rx_flow_spec *spec);
bool spec_same_masks(const struct ethtool_rx_flow_spec *a, const struct ethtool_rx_flow_spec *b);
bool spec_same_match(const struct ethtool_rx_flow_spec *a, const struct ethtool_rx_flow_spec *b);
void spec_drop_tos(struct ethtool_rx_flow_spec *spec);
void spec_drop_extension(struct ethtool_rx_flow_spec *spec);

/* Whether the NIC has a filter of the same flow type with other masks. */
bool spec_changes_input_set(const struct ethtool_rx_flow_spec *spec, const struct model *model);

uint16_t packet_ethertype(const struct model_packet *packet); /* in network byte order */
bool bytes_match(const void *bytes, const void *value, const void *mask, size_t size);

/* Version, protocol, addresses and ports. A first fragment has ports, and later ones have none. */
bool spec_matches_tuple(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet);

/*
 * As i40e and ice match: a packet has one type, which for fragments is that of ip4 and ip6, and a
 * tunnelled packet is also tried by its inner headers.
 */
bool spec_matches_packet_type(const struct ethtool_rx_flow_spec *spec,
                              const struct model_packet *packet);
