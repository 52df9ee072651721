/*
 * What each driver can be trusted to match, from its source in Linux 6.1 and 6.12. Trying is no
 * substitute: several drivers accept fields and ignore them. docs/hardware.md has the details.
 */
#pragma once

#include <stdbool.h>

#include "config/ruleset.h"

#define FIELD_BIT(field) (1U << (field))
#define PORT_FIELDS (FIELD_BIT(FIELD_SPORT) | FIELD_BIT(FIELD_DPORT) | FIELD_BIT(FIELD_PORT))

/* What the flow types ip4 and ip6 take. */
enum plain_flow {
    PLAIN_FLOW_NONE,
    PLAIN_FLOW_REST,        /* only what is not TCP, UDP or SCTP, and fragments */
    PLAIN_FLOW_ALL,         /* every protocol */
    PLAIN_FLOW_BY_PROTOCOL, /* every protocol, or any one */
};

enum mask_sharing {
    MASK_PER_FILTER,
    MASK_PER_FLOW_TYPE,
    MASK_PER_PORT,
};

struct driver {
    const char *name;
    unsigned ip_fields;    /* FIELD_BITs that one filter of an IP flow type can combine */
    unsigned ether_fields; /* the same for the flow type ether */
    bool priority_filter;  /* takes a VLAN priority, provided that it stands alone */
    bool ipv6;
    bool sctp;
    enum plain_flow plain_flow;
    bool bit_masks; /* else an address or a port is matched whole */
    bool wildcards; /* a filter may name neither address nor port */
    enum mask_sharing sharing;
    unsigned capacity;       /* where it is less than the driver announces; else 0 */
    bool garbles_masks;      /* when reading back; such a driver refuses what it cannot match */
    bool ignores_feature;    /* filters work with the ntuple feature off */
    bool needs_driver_picks; /* versions without RX_CLS_LOC_ANY take no filters at all */

    /* Sets of enum note, for... */
    unsigned ip_notes;       /* every filter of an IP flow type */
    unsigned port_notes;     /* a rule with ports */
    unsigned protocol_notes; /* a rule that names TCP, UDP or SCTP, and no port */
    unsigned rest6_notes;    /* an ip6 filter */
    unsigned ether_notes;    /* an ether filter with an EtherType */
};

/* Never NULL: an unknown driver gets what most NICs can do, and the read-back decides. */
const struct driver *driver_find(const char *name);
