/* Checksums that a sender on a virtual link has left unfinished. */
#pragma once

#include "accept.bpf.h"

/* RFC 791's options. */
#define IPOPT_END 0
#define IPOPT_NOOP 1
#define IPOPT_LSRR 131
#define IPOPT_SSRR 137

#define SUM_BLOCK 64 /* bytes for each round of a loop */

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

/* Behind a source route the pseudo-header has another destination. Four options are looked at. */
static __always_inline bool ipv4_options_are_plain(const struct frame *frame)
{
    __u32 offset = frame->packet.l3_offset + LLR_IPV4_LENGTH;

#pragma unroll
    for (int i = 0; i < 4 && offset < frame->packet.l4_offset; i++) {
        const __u8 *option = frame_at(frame, offset, 2);

        if (!option || option[0] == IPOPT_LSRR || option[0] == IPOPT_SSRR)
            return false;
        if (option[0] == IPOPT_END)
            return true;
        offset += option[0] == IPOPT_NOOP ? 1 : option[1];
    }
    return offset >= frame->packet.l4_offset;
}

/*
 * A sender on a virtual link leaves its checksum to hardware that is not there, and XDP is not
 * told. The sign is a checksum field that holds just the pseudo-header's sum; the worker finishes
 * those. Only the kernel knows where the unfinished checksum of anything more complex is.
 */
static __always_inline bool checksum_is_in_sight(struct frame *frame)
{
    const struct llr_packet *packet = &frame->packet;

    if (packet_is_tunnel(packet))
        return false;
    if (!packet->has_ports)
        return true;
    if (packet->version == 4 && frame->has_options && !ipv4_options_are_plain(frame))
        return false;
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

static __always_inline bool udp_can_finish(const struct frame *frame)
{
    __u32 end = frame->packet.l3_offset + frame->ip_length;

    return frame->packet.protocol == IPPROTO_UDP && end <= frame->length &&
           end <= LLR_MAX_FRAME_LENGTH;
}

/* A checksum that was right, and only looked unfinished, comes out the same. */
static __always_inline void udp_finish_checksum(const struct frame *frame)
{
    __u32 offset = frame->packet.l4_offset, end = frame->packet.l3_offset + frame->ip_length;
    __u16 *field = frame_at(frame, offset + LLR_UDP_CHECKSUM_OFFSET, sizeof(*field));
    __u64 sum = 0;

    if (!field)
        return;
#pragma nounroll
    for (int i = 0; i < LLR_MAX_FRAME_LENGTH / SUM_BLOCK && offset + SUM_BLOCK <= end; i++) {
        const __u32 *words = frame_at(frame, offset, SUM_BLOCK);

        if (!words)
            return;
#pragma unroll
        for (int word = 0; word < SUM_BLOCK / 4; word++)
            sum += words[word];
        offset += SUM_BLOCK;
    }
    offset = frame->packet.l4_offset + (end - frame->packet.l4_offset) / SUM_BLOCK * SUM_BLOCK;
#pragma nounroll
    for (int i = 0; i < SUM_BLOCK && offset + i < end; i++) {
        const __u8 *byte = frame_at(frame, offset + i, 1);

        if (!byte)
            return;
        sum += llr_be16(i % 2 ? *byte : *byte << 8);
    }
    *field = (__u16)~llr_checksum_fold(sum) ?: 0xffff; /* to UDP, zero means none (RFC 768) */
}
