/* What the XDP program's parser learns of a frame. */
#pragma once

#include "llr/types.h"

struct llr_packet {
    __u16 l3_offset; /* of the IP header, past any VLAN tags */
    __u16 l4_offset; /* past options and extension headers; 0 in fragments and if out of reach */
    __u16 vlan;      /* of the outermost tag */
    __u8 pcp;
    __u8 tags;     /* how many VLAN tags, one that the driver stripped included */
    __u8 version;  /* 4 or 6 */
    __u8 protocol; /* past extension headers */
    __u8 dscp;
    bool has_ports; /* TCP, UDP or SCTP, and no fragment */
    __u16 sport;    /* host byte order */
    __u16 dport;
};
