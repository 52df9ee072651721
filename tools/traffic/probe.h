/*
 * The test packet, shared by the generator, its amplifier and the sink: Ethernet, IPv4 or IPv6,
 * UDP, a probe, then zeros. A flow is a UDP source port.
 */
#pragma once

#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/types.h>
#include <linux/udp.h>
#include <stdbool.h>

#include <bpf/bpf_endian.h>

#define PROBE_MAGIC 0x70726c6cU /* "llrp" */
#define PROBE_TTL 64
#define PROBE_FIRST_PORT 1024 /* the source port of flow 0 */
#define PROBE_MAX_FLOWS (65536 - PROBE_FIRST_PORT)
#define PROBE_TAGS 4 /* generators that one sink can tell apart */
#define PROBE_INLINE static inline __attribute__((always_inline))

enum probe_class {
    PROBE_BE,
    PROBE_RT,
    PROBE_CLASSES,
};

/* 18 bytes: all that fits in a 64-byte IPv4 frame. Host byte order. */
struct probe {
    __u32 magic;
    __u16 stream;   /* tag * PROBE_CLASSES + class */
    __u32 sequence; /* per stream, from 0 */
    __u64 sent_ns;  /* CLOCK_MONOTONIC */
} __attribute__((packed));

struct probe_datagram {
    struct udphdr udp;
    struct probe probe;
} __attribute__((packed));

/* What turns blank frames into the next packets of a run. One thread uses it at a time. */
struct probe_stamper {
    __u64 sent[PROBE_CLASSES];
    __u32 next_flow[PROBE_CLASSES];
    __u32 flows;
    __u8 dscp[PROBE_CLASSES];
    __u16 tag;
};

PROBE_INLINE __u32 probe_datagram_offset(bool is_ipv6)
{
    return ETH_HLEN + (is_ipv6 ? sizeof(struct ipv6hdr) : sizeof(struct iphdr));
}

/* The checksum after words that were zero have taken values that add up to `added` (RFC 1624). */
PROBE_INLINE __u16 probe_checksum_add(__u16 checksum, __u64 added)
{
    __u64 sum = (__u16)~checksum + added;

    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (__u16) ~(sum + (sum >> 16));
}

PROBE_INLINE void probe_set_dscp(__u8 *ip_header, bool is_ipv6, __u8 dscp)
{
    struct iphdr *ipv4 = (struct iphdr *)ip_header;

    if (is_ipv6) {
        ip_header[0] |= dscp >> 2;
        ip_header[1] |= dscp << 6;
    } else {
        ipv4->tos = dscp << 2;
        ipv4->check = probe_checksum_add(ipv4->check, bpf_htons(dscp << 2));
    }
}

/*
 * Fills in a blank frame: one with valid checksums in which DSCP, source port, stream, sequence
 * and time are zero. The checksums stay valid.
 */
PROBE_INLINE void probe_stamp(struct probe_stamper *stamper, __u8 *frame, bool is_ipv6,
                              enum probe_class class, __u64 now)
{
    struct probe_datagram *datagram = (void *)(frame + probe_datagram_offset(is_ipv6));
    __u32 flow = stamper->next_flow[class];
    __u16 port = bpf_htons(PROBE_FIRST_PORT + flow);
    __u16 stream = stamper->tag * PROBE_CLASSES + class;
    __u32 sequence = stamper->sent[class]++;
    __u16 checksum = probe_checksum_add(datagram->udp.check, (now >> 32) + (now & 0xffffffff) +
                                                                 sequence + stream + port);

    stamper->next_flow[class] = flow + 1 < stamper->flows ? flow + 1 : 0;
    probe_set_dscp(frame + ETH_HLEN, is_ipv6, stamper->dscp[class]);
    datagram->udp.source = port;
    datagram->udp.check = checksum ? checksum : 0xffff; /* 0 would mean "none" */
    datagram->probe.stream = stream;
    datagram->probe.sequence = sequence;
    datagram->probe.sent_ns = now;
}
