/* Builds well-formed frames from a description. A member that is zero has an ordinary value. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FRAME_MAX_SIZE 3200

/* The addresses of the harness's network; see harness.h. */
#define SOURCE_MAC "02:00:00:00:01:02"
#define INGRESS_MAC "02:00:00:00:01:01"
#define EGRESS_MAC "02:00:00:00:02:01"
#define SINK_MAC "02:00:00:00:02:02"

struct frame_spec {
    const char *smac;   /* SOURCE_MAC */
    const char *dmac;   /* INGRESS_MAC */
    uint16_t tags[2];   /* the protocol of each VLAN tag, outermost first */
    uint16_t vlan;      /* of every tag */
    bool pppoe;         /* a session's header comes before the IP header */
    unsigned labels;    /* so many of MPLS do */
    uint16_t ethertype; /* of a frame that is not IP */
    bool ipv6;
    const char *source;      /* 10.0.1.2 or fd00:1::2 */
    const char *destination; /* 10.0.2.2 or fd00:2::2 */
    uint8_t dscp;
    uint8_t ttl;      /* 64 */
    uint8_t protocol; /* UDP */
    bool options;     /* IPv4 options, or a hop-by-hop header */
    bool fragment;    /* more fragments follow */
    uint16_t fragment_offset, identification;
    uint16_t sport, dport; /* 4000 and 5000 */
    uint8_t tcp_flags;     /* ACK */
    uint8_t icmp_type;
    uint16_t sequence; /* TCP's */
    uint16_t payload;  /* bytes after the transport header; 18 */

    /* Faults, and work left to a NIC. */
    bool unfinished_checksum; /* the transport's holds only the pseudo-header's sum */
    bool bad_header_checksum;
    uint16_t cut;     /* bytes missing at the end */
    uint16_t padding; /* bytes after the IP packet */
};

struct frame_bytes {
    size_t size;
    uint8_t bytes[FRAME_MAX_SIZE];
};

void frame_build(const struct frame_spec *spec, struct frame_bytes *frame);

/* The frame that Linux would send to the sink for an untagged one. */
void frame_build_forwarded(const struct frame_spec *spec, struct frame_bytes *frame);

void mac_parse(const char *text, uint8_t mac[6]);
