/* What the XDP program's parser learns of a frame. */
#pragma once

#include "llr/types.h"

struct llr_packet {
    __u16 l3_offset; /* of the IP header, past any VLAN tags, PPPoE and MPLS labels */
    __u16 l4_offset; /* past options and extension headers; 0 in fragments and if out of reach */
    __u16 vlan;      /* of the outermost tag */
    __u8 pcp;
    __u8 tags;     /* how many VLAN tags, one that the driver stripped included */
    __u8 version;  /* 4 or 6; 0 if the frame is not IP */
    __u8 protocol; /* past extension headers */
    __u8 dscp;
    bool has_ports;   /* TCP, UDP or SCTP, and no fragment */
    bool is_fragment; /* or it may be: IPv6 with any extension header */
    __u16 sport;      /* host byte order */
    __u16 dport;
    __be16 ethertype;      /* past the tags, also of a frame that is not IP */
    __be16 tag_type;       /* the outermost tag's EtherType */
    __u16 fragment_header; /* the offset of IPv6's, if the packet is a fragment; or 0 */
};

/* IEEE's EtherTypes, and the fields of an 802.1Q tag. */
#define LLR_ETHERTYPE_LLC 0x0004   /* Linux's number for a frame that has a length in its place */
#define LLR_ETHERTYPE_LEAST 0x0600 /* anything less is such a length */
#define LLR_ETHERTYPE_IPV4 0x0800
#define LLR_ETHERTYPE_IPV6 0x86dd
#define LLR_ETHERTYPE_ARP 0x0806
#define LLR_ETHERTYPE_MPLS 0x8847
#define LLR_ETHERTYPE_MPLS_MULTICAST 0x8848
#define LLR_ETHERTYPE_PPPOE_DISCOVERY 0x8863
#define LLR_ETHERTYPE_PPPOE 0x8864
#define LLR_ETHERTYPE_8021Q 0x8100
#define LLR_ETHERTYPE_8021AD 0x88a8
#define LLR_VLAN_ID_MASK 0x0fff
#define LLR_VLAN_PCP_MASK 0xe000
#define LLR_VLAN_PCP_SHIFT 13

/* IANA's numbers. The kernel has those of IPv6 only as macros, which vmlinux.h cannot carry. */
enum llr_protocol {
    LLR_PROTOCOL_HOP_BY_HOP = 0,
    LLR_PROTOCOL_ICMP = 1,
    LLR_PROTOCOL_IGMP = 2,
    LLR_PROTOCOL_TCP = 6,
    LLR_PROTOCOL_UDP = 17,
    LLR_PROTOCOL_ROUTING = 43,
    LLR_PROTOCOL_FRAGMENT = 44,
    LLR_PROTOCOL_ICMPV6 = 58,
    LLR_PROTOCOL_NONE = 59,
    LLR_PROTOCOL_DESTINATION = 60,
    LLR_PROTOCOL_SCTP = 132,
};

#define LLR_TCP_SYN 0x02
#define LLR_TCP_RST 0x04
#define LLR_TCP_PSH 0x08
#define LLR_TCP_ACK 0x10

/* One test and not three, because a mix of TCP and UDP would make the first unpredictable. */
static inline __attribute__((always_inline)) bool llr_has_ports(__u8 protocol)
{
    int product = (protocol - LLR_PROTOCOL_TCP) * (protocol - LLR_PROTOCOL_UDP) *
                  (protocol - LLR_PROTOCOL_SCTP);

    asm("" : "+r"(product));
    return product == 0;
}

/* The IPv6 headers that the parser steps over. AH and ESP are protocols, as they are in IPv4. */
static inline __attribute__((always_inline)) bool llr_is_extension(__u8 protocol)
{
    return protocol == LLR_PROTOCOL_HOP_BY_HOP || protocol == LLR_PROTOCOL_ROUTING ||
           protocol == LLR_PROTOCOL_FRAGMENT || protocol == LLR_PROTOCOL_DESTINATION;
}
