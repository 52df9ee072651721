/* Finds the IP header and the ports in a frame. Include it after <bpf/bpf_helpers.h>. */
#pragma once

#include <bpf/bpf_endian.h>

#include "common/compiler.bpf.h"
#include "llr/packet.h"

#define PARSE_MAX_TAGS 2          /* as 802.1ad stacks them */
#define PARSE_MAX_LABELS 8        /* a VPN needs two, and segment routing seldom more than six */
#define PARSE_MOST_L3_OFFSET 0x3f /* a mask. Two tags and all the labels come to 54 */
/* RFC 8200, 4.1: a packet needs at most five of those that we step over. One is to spare. */
#define PARSE_MAX_EXTENSIONS 6
#define PARSE_IPV4_FRAGMENT 0x3fff /* "more fragments" and the offset */
#define PARSE_IPV6_FRAGMENT 0xfff9 /* the same */

/* RFC 2516's header, and the protocol of the PPP frame behind it. */
struct pppoe_session {
    __u8 version_and_type, code;
    __be16 id, length, protocol;
};

#define PPP_IPV4 0x0021
#define PPP_IPV6 0x0057

/* TCP, UDP and SCTP all begin with the two ports. */
static __always_inline void parse_transport(void *header, void *data_end, __u32 offset,
                                            struct llr_packet *packet)
{
    const __be16 *ports = header;

    packet->l4_offset = offset;
    if (!llr_has_ports(packet->protocol) || (void *)(ports + 2) > data_end)
        return;
    packet->has_ports = true;
    packet->sport = bpf_ntohs(ports[0]);
    packet->dport = bpf_ntohs(ports[1]);
}

static __always_inline bool parse_ipv4(void *header, void *data_end, __u32 offset,
                                       struct llr_packet *packet)
{
    const struct iphdr *ip = header;

    if ((void *)(ip + 1) > data_end || ip->version != 4)
        return false;

    __u32 length = ip->ihl * 4;

    if (length < sizeof(*ip))
        return false;
    packet->l3_offset = offset;
    packet->version = 4;
    packet->dscp = ip->tos >> 2;
    packet->protocol = ip->protocol;
    packet->is_fragment = ip->frag_off & bpf_htons(PARSE_IPV4_FRAGMENT);
    if (!packet->is_fragment)
        parse_transport(header + length, data_end, offset + length, packet);
    return true;
}

/* Stops at the fragment header even in a first fragment, so that all fragments look alike. */
static __always_inline void parse_extensions(void *header, void *data_end, __u32 offset,
                                             struct llr_packet *packet)
{
#pragma unroll
    for (int i = 0; i < PARSE_MAX_EXTENSIONS && llr_is_extension(packet->protocol); i++) {
        const struct frag_hdr *fragment = header; /* as long as the shortest of any kind */
        const struct ipv6_opt_hdr *extension = header;
        __u32 length = sizeof(*fragment);
        __u8 kind = packet->protocol;

        if ((void *)(fragment + 1) > data_end)
            return;
        packet->protocol = extension->nexthdr;
        if (kind != LLR_PROTOCOL_FRAGMENT) {
            length += extension->hdrlen * 8;
        } else if (fragment->frag_off & bpf_htons(PARSE_IPV6_FRAGMENT)) {
            packet->fragment_header = offset;
            return;
        }
        header += length;
        offset += length;
    }
    if (!llr_is_extension(packet->protocol))
        parse_transport(header, data_end, offset, packet);
}

static __always_inline bool parse_ipv6(void *header, void *data_end, __u32 offset,
                                       struct llr_packet *packet)
{
    const struct ipv6hdr *ip = header;

    if ((void *)(ip + 1) > data_end || ip->version != 6)
        return false;
    packet->l3_offset = offset;
    packet->version = 6;
    packet->dscp = ip->priority << 2 | ip->flow_lbl[0] >> 6;
    packet->protocol = ip->nexthdr;
    packet->is_fragment = llr_is_extension(ip->nexthdr) || ip->nexthdr == IPPROTO_AH;
    parse_extensions(header + sizeof(*ip), data_end, offset + sizeof(*ip), packet);
    return true;
}

/* The bytes of an MPLS label stack (RFC 3032); 0 if it has no end in sight. */
static __always_inline __u32 labels_length(const __u8 *labels, void *data_end)
{
#pragma unroll
    for (__u32 length = 4; length <= 4 * PARSE_MAX_LABELS; length += 4) {
        if ((void *)(labels + length) > data_end)
            break;
        if (labels[length - 2] & 1)
            return length;
    }
    return 0;
}

/*
 * Returns false if the frame is not IP, or its fixed IP header is cut off or cannot be one.
 * The caller zeroes *packet, and sets tags, tag_type, vlan and pcp if the driver stripped a tag.
 * Lengths and checksums are not checked: that is for whoever forwards the packet.
 */
static __always_inline bool packet_parse(void *data, void *data_end, struct llr_packet *packet)
{
    const struct ethhdr *ethernet = data;
    void *header = data + sizeof(*ethernet);
    __u32 offset = sizeof(*ethernet);

    /* Keeps *packet in memory. In registers, clang spills every member again at every branch. */
    asm volatile("" : : "r"(packet) : "memory");
    if (header > data_end)
        return false;

    __be16 type = ethernet->h_proto;

    packet->ethertype = type;
    if (__builtin_expect(type == bpf_htons(LLR_ETHERTYPE_IPV4), 1))
        return parse_ipv4(header, data_end, offset, packet);
#pragma unroll
    for (int i = 0; i < PARSE_MAX_TAGS; i++) {
        const struct vlan_hdr *tag = header;

        if (type != bpf_htons(LLR_ETHERTYPE_8021Q) && type != bpf_htons(LLR_ETHERTYPE_8021AD))
            break;
        if ((void *)(tag + 1) > data_end)
            return false;
        if (packet->tags++ == 0) {
            packet->tag_type = type;
            packet->vlan = bpf_ntohs(tag->h_vlan_TCI) & LLR_VLAN_ID_MASK;
            packet->pcp = bpf_ntohs(tag->h_vlan_TCI) >> LLR_VLAN_PCP_SHIFT;
        }
        type = tag->h_vlan_encapsulated_proto;
        header += sizeof(*tag);
        offset += sizeof(*tag);
    }
    packet->ethertype = bpf_ntohs(type) < LLR_ETHERTYPE_LEAST ? bpf_htons(LLR_ETHERTYPE_LLC) : type;
    if (type == bpf_htons(LLR_ETHERTYPE_MPLS) || type == bpf_htons(LLR_ETHERTYPE_MPLS_MULTICAST)) {
        /* Through memory, so that the verifier walks the rest once, and not for each depth. */
        packet->l3_offset = labels_length(header, data_end);

        __u64 length = read_once(packet->l3_offset);

        packet->l3_offset = 0;
        header += length & PARSE_MOST_L3_OFFSET;
        offset += length;
        if (!length || header + 1 > data_end)
            return false;
        /* Labels do not say what they carry. Like other routers, we go by the IP version. */
        type = bpf_htons(*(const __u8 *)header >> 4 == 4 ? LLR_ETHERTYPE_IPV4 : LLR_ETHERTYPE_IPV6);
    } else if (type == bpf_htons(LLR_ETHERTYPE_PPPOE)) {
        const struct pppoe_session *session = header;

        if ((void *)(session + 1) > data_end)
            return false;
        if (session->protocol == bpf_htons(PPP_IPV4))
            type = bpf_htons(LLR_ETHERTYPE_IPV4);
        if (session->protocol == bpf_htons(PPP_IPV6))
            type = bpf_htons(LLR_ETHERTYPE_IPV6);
        header += sizeof(*session);
        offset += sizeof(*session);
    }
    if (type == bpf_htons(LLR_ETHERTYPE_IPV4))
        return parse_ipv4(header, data_end, offset, packet);
    return type == bpf_htons(LLR_ETHERTYPE_IPV6) && parse_ipv6(header, data_end, offset, packet);
}
