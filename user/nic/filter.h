/* One ntuple filter, in a form that compares bytewise whatever its flow type. */
#pragma once

#include <linux/ethtool.h>
#include <linux/if_ether.h>
#include <stdbool.h>
#include <stdint.h>

/* In network byte order, without padding. */
struct filter_fields {
    uint8_t src[16]; /* IPv4 takes the first four bytes */
    uint8_t dst[16];
    uint8_t smac[ETH_ALEN];
    uint8_t dmac[ETH_ALEN];
    uint8_t user[8]; /* ethtool's user-def; on igc, the bytes after the EtherType */
    uint16_t ethertype;
    uint16_t tci;
    uint16_t sport;
    uint16_t dport;
    uint8_t protocol;
    uint8_t tos;
    uint16_t foreign; /* in a mask: the filter has conditions that we never use */
};

#define FILTER_NO_QUEUE UINT32_MAX /* drops, or hands to a VF or an RSS context */

struct filter {
    uint32_t flow_type; /* UDP_V4_FLOW and so on, without flags */
    uint32_t queue;
    struct filter_fields value; /* zero outside the mask */
    struct filter_fields mask;
};

/* Sets the flow type, and the EtherType and protocol that it implies. */
void filter_set_flow_type(struct filter *filter, uint32_t flow_type);

void filter_encode(const struct filter *filter, struct ethtool_rx_flow_spec *spec);
void filter_decode(struct filter *filter, const struct ethtool_rx_flow_spec *spec);

/* Replaces the header masks: a field that has a value is matched whole, and no other at all. */
void filter_infer_masks(struct ethtool_rx_flow_spec *spec);

bool filter_equal(const struct filter *a, const struct filter *b);

/* Whether some packet could match both. Queues play no part. */
bool filter_overlaps(const struct filter *a, const struct filter *b);
