/* Checksums that a sender on a virtual link has left unfinished. */
#pragma once

#include "common/frame.bpf.h"

#define SUM_BLOCK 64 /* bytes for each round of a loop */

static __always_inline __u16 pseudo_header_sum(const struct frame *frame)
{
    const struct llr_packet *packet = &frame->packet;
    __u16 length = frame->ip_length - (packet->l4_offset - packet->l3_offset);
    __u64 sum = (__u64)llr_be16(length) + llr_be16(packet->protocol);

    for (int i = 0; i < 4; i++)
        sum += (__u64)frame->traits.source[i] + frame->traits.destination[i];
    return llr_checksum_fold(sum);
}

/*
 * Whether it is the checksum that we would finish: that of TCP or UDP, right behind IPv6's fixed
 * header, and holding the pseudo-header's sum. Only the kernel knows where any other is.
 */
VERIFIED_ALONE int checksum_is_plain(struct xdp_md *ctx, const struct frame *frame)
{
    if (!frame)
        return false;

    const struct llr_packet *packet = &frame->packet;
    __u32 offset = packet->l4_offset + (packet->protocol == IPPROTO_TCP ? LLR_TCP_CHECKSUM_OFFSET
                                                                        : LLR_UDP_CHECKSUM_OFFSET);
    const __u16 *checksum = xdp_bytes(ctx, offset, sizeof(*checksum));

    if (!packet->has_ports || packet->protocol == IPPROTO_SCTP || packet->is_fragment)
        return false;
    return checksum && offset + sizeof(*checksum) <= packet->l3_offset + frame->ip_length &&
           *checksum == pseudo_header_sum(frame);
}

static __always_inline bool udp_can_finish(const struct frame *frame)
{
    __u32 end = frame->packet.l3_offset + frame->ip_length;

    return frame->packet.protocol == IPPROTO_UDP && end <= frame->first_length &&
           end <= LLR_MAX_FRAME_LENGTH;
}

VERIFIED_ALONE int udp_finish_checksum(struct xdp_md *ctx, const struct frame *frame)
{
    if (!frame)
        return 0;

    __u32 offset = frame->packet.l4_offset, end = frame->packet.l3_offset + frame->ip_length;
    __u16 *field = xdp_bytes(ctx, offset + LLR_UDP_CHECKSUM_OFFSET, sizeof(*field));
    __u64 sum = 0;

    if (!field)
        return 0;
#pragma nounroll
    for (int i = 0; i < LLR_MAX_FRAME_LENGTH / SUM_BLOCK && offset + SUM_BLOCK <= end; i++) {
        const __u32 *words = xdp_bytes(ctx, offset, SUM_BLOCK);

        if (!words)
            return 0;
#pragma unroll
        for (int word = 0; word < SUM_BLOCK / 4; word++)
            sum += words[word];
        offset += SUM_BLOCK;
    }
    offset = frame->packet.l4_offset + (end - frame->packet.l4_offset) / SUM_BLOCK * SUM_BLOCK;
#pragma nounroll
    for (int i = 0; i < SUM_BLOCK && offset + i < end; i++) {
        const __u8 *byte = xdp_bytes(ctx, offset + i, 1);

        if (!byte)
            return 0;
        sum += llr_be16(i % 2 ? *byte : *byte << 8);
    }
    *field = (__u16)~llr_checksum_fold(sum) ?: 0xffff; /* to UDP, zero means none (RFC 768) */
    return 0;
}
