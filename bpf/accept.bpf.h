/* Is this packet plainly ours to forward? The kernel gets whatever is not, and its errors too. */
#pragma once

#include "llr/ip.h"
#include "llr/packet.h"
#include "maps.bpf.h"

/* RFC 4861: the first and the last of neighbour discovery's types. */
#define ICMPV6_ROUTER_SOLICITATION 133
#define ICMPV6_REDIRECT 137

/* Offsets are masked with this to bound them for the verifier. No accepted frame is longer. */
#define OFFSET_MASK (LLR_FRAME_SIZE - 1)

struct frame {
    void *data;
    void *end;
    struct llr_packet packet;
    struct llr_address source;
    struct llr_address destination;
    __u32 length;
    __u32 ip_length;
    bool partial_checksum;
};

static __always_inline void *frame_at(const struct frame *frame, __u32 offset, __u32 size)
{
    void *start = frame->data + (offset & OFFSET_MASK);

    return start + size <= frame->end ? start : NULL;
}

/* RFC 1812 5.3.4: only frames sent to our own unicast MAC, with no tag or one 802.1Q tag. */
static __always_inline bool accept_link(const struct frame *frame, const struct llr_iface *iface)
{
    const __u16 *header = frame_at(frame, 0, LLR_ETH_LENGTH);
    const __u16 *mac = (const __u16 *)iface->mac;

    if (!header || frame->packet.tags > 1)
        return false;
    if (frame->packet.l3_offset != LLR_ETH_LENGTH && header[6] != llr_be16(LLR_ETHERTYPE_8021Q))
        return false;
    return header[0] == mac[0] && header[1] == mac[1] && header[2] == mac[2];
}

static __always_inline bool accept_ipv4(struct frame *frame)
{
    const struct iphdr *ip = frame_at(frame, frame->packet.l3_offset, sizeof(*ip));

    if (!ip || ip->version != 4)
        return false;
    if (ip->ihl != LLR_IPV4_LENGTH / 4) /* options: RFC 1812 5.3.13 */
        return false;
    if (ip->ttl <= 1) /* 5.3.1 */
        return false;

    frame->ip_length = llr_be16(ip->tot_len);
    frame->source.words[0] = ip->saddr;
    frame->destination.words[0] = ip->daddr;
    return frame->ip_length >= sizeof(*ip); /* 5.2.2; the worker checks the checksum */
}

static __always_inline bool accept_ipv6(struct frame *frame)
{
    const struct ipv6hdr *ip = frame_at(frame, frame->packet.l3_offset, sizeof(*ip));

    if (!ip || ip->version != 6 || ip->hop_limit <= 1)
        return false;
    if (ip->nexthdr ==
        LLR_PROTOCOL_HOP_BY_HOP) /* the one extension header that is meant for routers */
        return false;
    if (frame->packet.protocol == LLR_PROTOCOL_ICMPV6 && frame->packet.l4_offset) {
        const __u8 *type = frame_at(frame, frame->packet.l4_offset, 1);

        /* Neighbour discovery may be for an address that the kernel proxies. */
        if (type && *type >= ICMPV6_ROUTER_SOLICITATION && *type <= ICMPV6_REDIRECT)
            return false;
    }

    frame->ip_length = sizeof(*ip) + llr_be16(ip->payload_len);
    frame->source.family = frame->destination.family = LLR_IPV6;
    __builtin_memcpy(frame->source.words, &ip->saddr, sizeof(ip->saddr));
    __builtin_memcpy(frame->destination.words, &ip->daddr, sizeof(ip->daddr));
    return ip->payload_len != 0;
}

static __always_inline bool accept_address(const struct llr_state *state,
                                           const struct llr_address *address)
{
    if (!llr_address_is_routable(address))
        return false;
    return !state->local_filter[llr_local_filter_index(address)] ||
           !bpf_map_lookup_elem(&llr_locals, address);
}

static __always_inline bool packet_is_tunnel(const struct llr_packet *packet)
{
    if (packet->protocol == IPPROTO_UDP) /* VXLAN, Linux's older VXLAN port, Geneve */
        return packet->dport == 4789 || packet->dport == 8472 || packet->dport == 6081;
    return packet->protocol == IPPROTO_IPIP || packet->protocol == IPPROTO_IPV6 ||
           packet->protocol == IPPROTO_GRE;
}

static __always_inline __u16 pseudo_header_sum(const struct frame *frame)
{
    const struct llr_packet *packet = &frame->packet;
    __u16 length = frame->ip_length - (packet->l4_offset - packet->l3_offset);
    __u64 sum = (__u64)llr_be16(length) + llr_be16(packet->protocol);

    for (int i = 0; i < 4; i++)
        sum += (__u64)frame->source.words[i] + frame->destination.words[i];
    return llr_checksum_fold(sum);
}

/*
 * A sender on a virtual link leaves its checksum to hardware that is not there, and XDP is not
 * told. The sign is a checksum field that holds just the pseudo-header's sum; the worker finishes
 * those. Only the kernel knows where the unfinished checksum of anything more complex is.
 */
static __always_inline bool accept_offloads(struct frame *frame)
{
    const struct llr_packet *packet = &frame->packet;

    if (packet_is_tunnel(packet))
        return false;
    if (!packet->has_ports)
        return true;
    if (packet->protocol == IPPROTO_SCTP) {
        const __u32 *header = frame_at(frame, packet->l4_offset, 3 * sizeof(__u32));

        return !header || header[2] != 0;
    }

    bool tcp = packet->protocol == IPPROTO_TCP;
    __u32 offset = packet->l4_offset + (tcp ? LLR_TCP_CHECKSUM_OFFSET : LLR_UDP_CHECKSUM_OFFSET);
    const __u16 *checksum = frame_at(frame, offset, sizeof(*checksum));

    if (!checksum || offset + sizeof(*checksum) > packet->l3_offset + frame->ip_length)
        return true;
    frame->partial_checksum = *checksum == pseudo_header_sum(frame);
    if (packet->version == 4 || packet->l4_offset == packet->l3_offset + LLR_IPV6_LENGTH)
        return true;

    /* Behind a routing header the pseudo-header has another destination, so the sign is lost. */
    const struct ipv6hdr *ip = frame_at(frame, packet->l3_offset, sizeof(*ip));

    return ip && !frame->partial_checksum && !(tcp && ip->nexthdr == LLR_PROTOCOL_ROUTING);
}

static __always_inline bool frame_accept(struct frame *frame, const struct llr_iface *iface,
                                         const struct llr_state *state)
{
    if (!accept_link(frame, iface))
        return false;
    if (frame->packet.version == 4) {
        if (!(iface->flags & LLR_IFACE_IPV4) || !accept_ipv4(frame))
            return false;
    } else if (!(iface->flags & LLR_IFACE_IPV6) || !accept_ipv6(frame)) {
        return false;
    }
    /* Cut short, spread over several buffers, or several segments in one. */
    if (frame->packet.l3_offset + frame->ip_length > frame->length || frame->ip_length > iface->mtu)
        return false;
    if (!accept_address(state, &frame->destination) || !accept_address(state, &frame->source))
        return false;
    return !(iface->flags & LLR_IFACE_VIRTUAL) || accept_offloads(frame);
}
