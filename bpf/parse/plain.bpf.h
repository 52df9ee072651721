/*
 * A short cut for nearly every frame: TCP or UDP right behind the IP header, whole, and in one
 * buffer. It gives the same result as headers.bpf.h and traits.bpf.h, with one look at each field.
 */
#pragma once

#include "common/frame.bpf.h"
#include "parse/traits.bpf.h"

/* The traits are stored by words, as they will be read. A wider load would wait for narrow stores.
 */
static __always_inline void traits_store(struct frame *frame, union llr_traits traits, int first,
                                         int last)
{
    LLR_UNROLL
    for (int i = first; i <= last; i++) {
        __u64 word = traits.words[i];

        opaque(word);
        frame->traits.words[i] = word;
    }
    asm volatile("" ::: "memory"); /* or clang reads every field first, and spills them */
}

/* The caller has found the ports to be there. The network header's fields are in `traits`. */
static __always_inline bool plain_read_transport(struct frame *frame, union llr_traits traits,
                                                 const struct ethhdr *ethernet, const void *end,
                                                 __u32 offset)
{
    const __u8 *header = (const __u8 *)ethernet + offset;

    if (traits.protocol == LLR_PROTOCOL_TCP && (void *)(header + TCP_FLAGS_OFFSET + 1) <= end)
        traits.flags = header[TCP_FLAGS_OFFSET];
    else if (traits.protocol != LLR_PROTOCOL_UDP)
        return false;
    frame->ip_length = traits.length;
    frame->packet.protocol = traits.protocol;
    frame->packet.sport = traits.sport = bpf_ntohs(((const __be16 *)header)[0]);
    frame->packet.dport = traits.dport = bpf_ntohs(((const __be16 *)header)[1]);
    traits_store(frame, traits, LLR_TRANSPORT_WORD, LLR_TRANSPORT_WORD);
    frame->packet.l3_offset = LLR_ETH_LENGTH;
    frame->packet.l4_offset = offset;
    frame->is_ip = frame->packet.has_ports = true;
    return true;
}

static __always_inline void plain_read_kind(struct frame *frame, const struct ethhdr *ethernet,
                                            __u8 version, __u8 ttl)
{
    const __be16 type = bpf_htons(version == 4 ? LLR_ETHERTYPE_IPV4 : LLR_ETHERTYPE_IPV6);

    frame->packet.ethertype = type;
    frame->packet.version = version;
    traits_store(frame,
                 (union llr_traits){.ethertype = type,
                                    .version = version,
                                    .ttl = ttl,
                                    .is_multicast = ethernet->h_dest[0] & 1},
                 LLR_KIND_WORD, LLR_KIND_WORD);
}

static __always_inline bool plain_read_ipv4(struct frame *frame, const struct ethhdr *ethernet,
                                            const void *end)
{
    const struct iphdr *ip = (const void *)(ethernet + 1);
    __u32 length = bpf_ntohs(ip->tot_len);

    if (*(const __u8 *)ip != (4 << 4 | sizeof(*ip) / 4) ||
        ip->frag_off & bpf_htons(PARSE_IPV4_FRAGMENT) || length < sizeof(*ip) ||
        LLR_ETH_LENGTH + length > frame->first_length ||
        !plain_read_transport(frame, (union llr_traits){.length = length, .protocol = ip->protocol},
                              ethernet, end, LLR_ETH_LENGTH + sizeof(*ip)))
        return false;
    traits_store(frame, (union llr_traits){.source = {ip->saddr}, .destination = {ip->daddr}}, 0,
                 LLR_TRANSPORT_WORD - 1);
    plain_read_kind(frame, ethernet, 4, ip->ttl);
    frame->packet.dscp = ip->tos >> 2;
    return true;
}

static __always_inline bool plain_read_ipv6(struct frame *frame, const struct ethhdr *ethernet,
                                            const void *end)
{
    const struct ipv6hdr *ip = (const void *)(ethernet + 1);
    __u32 length = sizeof(*ip) + bpf_ntohs(ip->payload_len);

    if (ip->version != 6 || length == sizeof(*ip) ||
        LLR_ETH_LENGTH + length > frame->first_length ||
        !plain_read_transport(frame, (union llr_traits){.length = length, .protocol = ip->nexthdr},
                              ethernet, end, LLR_ETH_LENGTH + sizeof(*ip)))
        return false;
    LLR_UNROLL
    for (int i = 0; i < LLR_TRANSPORT_WORD; i++) /* the two addresses */
        frame->traits.words[i] = ((const __u64 *)&ip->saddr)[i];
    plain_read_kind(frame, ethernet, 6, ip->hop_limit);
    frame->packet.dscp = ip->priority << 2 | ip->flow_lbl[0] >> 6;
    return true;
}

/* False for any other frame, which then has to be parsed in full. */
static __always_inline bool frame_read_plain(const struct xdp_md *ctx, struct frame *frame)
{
    const struct ethhdr *ethernet = xdp_data(ctx);
    const void *end = xdp_data_end(ctx), *network = ethernet + 1;
    const __u32 ports = 2 * sizeof(__be16);

    if (network + sizeof(struct iphdr) + ports > end)
        return false;
    if (ethernet->h_proto == bpf_htons(LLR_ETHERTYPE_IPV4))
        return plain_read_ipv4(frame, ethernet, end);
    return ethernet->h_proto == bpf_htons(LLR_ETHERTYPE_IPV6) &&
           network + sizeof(struct ipv6hdr) + ports <= end && plain_read_ipv6(frame, ethernet, end);
}
