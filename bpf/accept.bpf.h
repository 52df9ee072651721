/* Is this packet plainly ours to forward? Whatever is not takes the kernel path, errors too. */
#pragma once

#include "llr/ip.h"
#include "llr/packet.h"
#include "maps.bpf.h"

/* Offsets are masked with this to bound them for the verifier. No header lies further in. */
#define OFFSET_MASK (LLR_FRAME_SIZE - 1)

struct frame {
    void *data;
    void *end;
    struct llr_packet packet;
    struct llr_address source;
    struct llr_address destination;
    __u32 length;
    __u32 ip_length;
    __u32 class, class_flags;
    __u32 reason;    /* enum llr_reason: why it takes the kernel path */
    __u32 outer_tag; /* protocol and TCI of one that the driver has put outside the data; or 0 */
    __u8 captured_classes;
    bool tag_is_foreign; /* that one is not 802.1Q's */
    bool has_options;    /* that are meant for routers */
    bool expires;        /* by its TTL */
    bool is_admitted;    /* by shed.bpf.h */
    bool skb_is_known;   /* in skb mode: llr_skb_watch.bpf.c has seen it */
    __u8 offload;        /* enum llr_offload */
};

static __always_inline void frame_set_outer_tag(struct frame *frame, __be16 protocol, __u16 tci)
{
    frame->outer_tag = (__u32)protocol << 16 | tci;
    frame->tag_is_foreign = protocol != llr_be16(LLR_ETHERTYPE_8021Q);
    frame->packet.tags = 1;
    frame->packet.vlan = tci & LLR_VLAN_ID_MASK;
    frame->packet.pcp = tci >> LLR_VLAN_PCP_SHIFT;
}

static __always_inline void *frame_at(const struct frame *frame, __u32 offset, __u32 size)
{
    void *start = frame->data + (offset & OFFSET_MASK);

    return start + size <= frame->end ? start : NULL;
}

/* Copies from the IP header, which the parser has found whole. */
static __always_inline void frame_read_header(struct frame *frame)
{
    const struct iphdr *ipv4 = frame_at(frame, frame->packet.l3_offset, sizeof(*ipv4));
    const struct ipv6hdr *ipv6 = frame_at(frame, frame->packet.l3_offset, sizeof(*ipv6));

    if (frame->packet.version == 4 && ipv4) {
        frame->ip_length = llr_be16(ipv4->tot_len);
        frame->has_options = ipv4->ihl != LLR_IPV4_LENGTH / 4;
        frame->expires = ipv4->ttl <= 1;
        frame->source.words[0] = ipv4->saddr;
        frame->destination.words[0] = ipv4->daddr;
    } else if (ipv6) {
        /* No length stands for a jumbogram's. */
        frame->ip_length = ipv6->payload_len ? sizeof(*ipv6) + llr_be16(ipv6->payload_len) : 0;
        frame->has_options = ipv6->nexthdr == LLR_PROTOCOL_HOP_BY_HOP;
        frame->expires = ipv6->hop_limit <= 1;
        frame->source.family = frame->destination.family = LLR_IPV6;
        __builtin_memcpy(frame->source.words, &ipv6->saddr, sizeof(ipv6->saddr));
        __builtin_memcpy(frame->destination.words, &ipv6->daddr, sizeof(ipv6->daddr));
    }
}

/* RFC 1812 5.3.4: only frames sent to our own unicast MAC, with no tag or one 802.1Q tag. */
static __always_inline enum llr_reason check_link(const struct frame *frame,
                                                  const struct llr_iface *iface)
{
    const __u16 *header = frame_at(frame, 0, LLR_ETH_LENGTH);
    const __u16 *mac = (const __u16 *)iface->mac;

    if (!header)
        return LLR_REASON_LENGTH;
    if (header[0] != mac[0] || header[1] != mac[1] || header[2] != mac[2])
        return *(const __u8 *)header & 1 ? LLR_REASON_MULTICAST : LLR_REASON_OTHER_MAC;
    if (frame->packet.tags > 1 || frame->packet.ethertype == llr_be16(LLR_ETHERTYPE_PPPOE) ||
        header[6] == llr_be16(LLR_ETHERTYPE_8021AD))
        return LLR_REASON_ENCAPSULATION;
    return LLR_REASON_NONE;
}

static __always_inline bool address_is_local(const struct llr_state *state,
                                             const struct llr_address *address)
{
    return state->local_filter[llr_local_filter_index(address)] &&
           bpf_map_lookup_elem(&llr_locals, address);
}

/* Why the packet has to take the kernel path, whatever its route. */
static __always_inline enum llr_reason
frame_check(const struct frame *frame, const struct llr_iface *iface, const struct llr_state *state)
{
    enum llr_reason reason = iface->reason ?: state->reason ?: check_link(frame, iface);

    if (reason)
        return reason;
    if (address_is_local(state, &frame->destination))
        return LLR_REASON_LOCAL;
    reason = iface->family_reasons[frame->packet.version == 4 ? LLR_IPV4 : LLR_IPV6];
    if (reason)
        return reason;
    if (frame->has_options) /* RFC 1812 5.3.13 */
        return LLR_REASON_OPTIONS;
    if (frame->expires) /* 5.3.1 */
        return LLR_REASON_TTL;
    /* 5.2.2; or spread over several buffers, or several segments in one. */
    if (frame->length > LLR_MAX_FRAME_LENGTH || frame->ip_length < LLR_IPV4_LENGTH ||
        frame->packet.l3_offset + frame->ip_length > frame->length || frame->ip_length > iface->mtu)
        return LLR_REASON_LENGTH;
    if (!llr_address_is_routable(&frame->destination) || !llr_address_is_routable(&frame->source) ||
        address_is_local(state, &frame->source))
        return LLR_REASON_ADDRESS;
    if (frame->packet.is_fragment && state->reassembles)
        return LLR_REASON_FRAGMENT;
    return frame->offload == LLR_OFFLOAD_OTHER ? LLR_REASON_OFFLOAD : LLR_REASON_NONE;
}
