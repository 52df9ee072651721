/* Reads a parsed frame's traits, whether it arrives or leaves. */
#pragma once

#include "common/compiler.bpf.h"
#include "llr/flood/traits.h"

#include <bpf/bpf_helpers.h>

#include "parse/headers.bpf.h"

#define TRAITS_MOST_OFFSET 0x7ff /* the ports of a header that lies further in go unread */
#define IPV4_FRAGMENT_OFFSET 0x1fff
#define TCP_FLAGS_OFFSET 13

/* What else the IP header holds. */
struct ip_details {
    __u32 length;         /* of the packet; 0 for a jumbogram */
    __u32 identification; /* of a fragment, like the offset */
    __u16 offset;
    bool has_options; /* that are meant for routers */
};

static __always_inline const void *bytes_at(const void *data, const void *data_end, __u64 offset,
                                            __u32 size)
{
    opaque(offset);
    if (offset > TRAITS_MOST_OFFSET)
        return NULL;
    return data + offset + size <= data_end ? data + offset : NULL;
}

static __always_inline void traits_read_transport(const void *data, const void *data_end,
                                                  __u32 offset, union llr_traits *traits)
{
    const __u8 *header = bytes_at(data, data_end, offset, 4);

    if (!header || !offset)
        return;
    if (llr_has_ports(traits->protocol)) {
        traits->sport = bpf_ntohs(((const __be16 *)header)[0]);
        traits->dport = bpf_ntohs(((const __be16 *)header)[1]);
    } else if (traits->protocol == LLR_PROTOCOL_ICMP || traits->protocol == LLR_PROTOCOL_ICMPV6) {
        traits->flags = header[0];
    }
    if (traits->protocol == LLR_PROTOCOL_TCP && (void *)(header + TCP_FLAGS_OFFSET + 1) <= data_end)
        traits->flags = header[TCP_FLAGS_OFFSET];
}

/* These two return the offset of the transport header, or 0. */
static __always_inline __u32 traits_read_ipv4(const void *data, const void *data_end,
                                              const struct llr_packet *packet,
                                              union llr_traits *traits, struct ip_details *details)
{
    const struct iphdr *ip = bytes_at(data, data_end, packet->l3_offset, sizeof(*ip));

    if (!ip)
        return 0;
    traits->source[0] = ip->saddr;
    traits->destination[0] = ip->daddr;
    details->length = traits->length = bpf_ntohs(ip->tot_len);
    details->has_options = ip->ihl != sizeof(*ip) / 4;
    traits->ttl = ip->ttl;
    if (!packet->is_fragment)
        return packet->l4_offset;
    details->identification = ip->id;
    details->offset = bpf_ntohs(ip->frag_off) & IPV4_FRAGMENT_OFFSET;
    traits->piece = details->offset ? LLR_LATER_FRAGMENT : LLR_FIRST_FRAGMENT;
    return details->offset ? 0 : packet->l3_offset + ip->ihl * 4;
}

static __always_inline __u32 traits_read_ipv6(const void *data, const void *data_end,
                                              const struct llr_packet *packet,
                                              union llr_traits *traits, struct ip_details *details)
{
    const struct ipv6hdr *ip = bytes_at(data, data_end, packet->l3_offset, sizeof(*ip));

    if (!ip)
        return 0;
    __builtin_memcpy(traits->source, &ip->saddr, sizeof(traits->source));
    __builtin_memcpy(traits->destination, &ip->daddr, sizeof(traits->destination));
    traits->length = bpf_ntohs(ip->payload_len) + sizeof(*ip);
    traits->ttl = ip->hop_limit;
    details->length = ip->payload_len ? bpf_ntohs(ip->payload_len) + sizeof(*ip) : 0;
    details->has_options = ip->nexthdr == LLR_PROTOCOL_HOP_BY_HOP;

    const struct frag_hdr *header =
        bytes_at(data, data_end, packet->fragment_header, sizeof(*header));

    if (!packet->fragment_header || !header)
        return packet->l4_offset;
    details->identification = header->identification;
    details->offset = bpf_ntohs(header->frag_off) >> 3;
    traits->piece = details->offset ? LLR_LATER_FRAGMENT : LLR_FIRST_FRAGMENT;
    return details->offset ? 0 : packet->fragment_header + sizeof(*header);
}

static __always_inline void traits_read_link(const void *data, const void *data_end,
                                             const struct llr_packet *packet,
                                             union llr_traits *traits)
{
    const struct ethhdr *ethernet = data;
    __u32 offset = sizeof(*ethernet);

    __builtin_memcpy(traits->source, ethernet->h_source, sizeof(ethernet->h_source));
    __builtin_memcpy(traits->destination, ethernet->h_dest, sizeof(ethernet->h_dest));
    traits->length = data_end - data;
    if (packet->ethertype != bpf_htons(LLR_ETHERTYPE_LLC))
        return;
    if (bpf_ntohs(ethernet->h_proto) >= LLR_ETHERTYPE_LEAST)
        offset += packet->tags * sizeof(struct vlan_hdr);

    const __u8 *saps = bytes_at(data, data_end, offset, 2);

    if (saps) {
        traits->dport = saps[0];
        traits->sport = saps[1];
    }
}

/* The caller zeroes *traits and *details. */
static __always_inline void traits_read(const void *data, const void *data_end,
                                        const struct llr_packet *packet, union llr_traits *traits,
                                        struct ip_details *details)
{
    if (data + sizeof(struct ethhdr) > data_end)
        return;
    traits->ethertype = packet->ethertype;
    traits->version = packet->version;
    traits->protocol = packet->protocol;
    traits->is_multicast = *(const __u8 *)data & 1;
    if (packet->version)
        traits_read_transport(data, data_end,
                              packet->version == 4
                                  ? traits_read_ipv4(data, data_end, packet, traits, details)
                                  : traits_read_ipv6(data, data_end, packet, traits, details),
                              traits);
    else
        traits_read_link(data, data_end, packet, traits);
}
