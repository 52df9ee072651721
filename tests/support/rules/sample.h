/* A packet described by its fields, its frame, and a matcher too plain to be wrong. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "classifier/probe.h"
#include "config/ruleset.h"

#define SAMPLE_MAX_FRAME 512

enum sample_fragment {
    SAMPLE_WHOLE,
    SAMPLE_FIRST_FRAGMENT,
    SAMPLE_LATER_FRAGMENT,
};

/* By ifindex. The classifier is not told of the first. */
#define SAMPLE_IFACES 4
extern const char *const sample_ifaces[SAMPLE_IFACES];

struct sample {
    uint32_t ifindex;
    uint8_t dmac[6];
    uint8_t smac[6];
    unsigned tags; /* in the frame */
    bool stripped; /* the outermost tag is not in the frame */
    uint16_t vlan; /* of the outermost tag */
    uint8_t pcp;
    unsigned labels;     /* of MPLS, before the IP header */
    uint16_t other_type; /* the EtherType or the length of a frame that is not IP; or 0 */
    uint8_t version;
    uint8_t dscp;
    uint8_t ecn;
    uint8_t protocol;
    uint8_t ttl;
    uint8_t tcp_flags; /* written whatever the protocol. The ICMP type is `sport`'s first byte */
    uint8_t src[16];
    uint8_t dst[16];
    unsigned extras; /* words of IPv4 options, or IPv6 extension headers; at most 10 */
    enum sample_fragment fragment;
    uint16_t sport; /* written whatever the protocol, as a trap */
    uint16_t dport;
};

/* Returns the frame's size. It ends four bytes after the ports, or after the flags if it has any.
 */
size_t sample_build(const struct sample *sample, uint8_t frame[SAMPLE_MAX_FRAME]);
unsigned sample_ethertype(const struct sample *sample);
unsigned sample_ip_length(const struct sample *sample);

/* What the BPF program says of the sample's frame. Fails the test if it cannot run. */
struct llr_verdict sample_probe(const struct sample *sample, struct probe *probe);

bool sample_matches(const struct sample *sample, const struct rule *rule);
