/* Is this packet plainly ours to forward? Whatever is not takes the kernel path, errors too. */
#pragma once

#include "common/frame.bpf.h"

/* RFC 1812 5.3.4: only frames sent to our own unicast MAC, with no tag or one 802.1Q tag. */
static __always_inline enum llr_reason
check_link(const struct xdp_md *ctx, const struct frame *frame, const struct llr_iface *iface)
{
    const __u16 *header = xdp_bytes(ctx, 0, LLR_ETH_LENGTH);
    const __u16 *mac = (const __u16 *)iface->mac;

    if (!header)
        return LLR_REASON_LENGTH;
    if (header[0] != mac[0] || header[1] != mac[1] || header[2] != mac[2])
        return *(const __u8 *)header & 1 ? LLR_REASON_MULTICAST : LLR_REASON_OTHER_MAC;
    if (frame->packet.tags > 1 || header[6] == llr_be16(LLR_ETHERTYPE_8021AD) ||
        (frame->packet.ethertype != llr_be16(LLR_ETHERTYPE_IPV4) &&
         frame->packet.ethertype != llr_be16(LLR_ETHERTYPE_IPV6)))
        return LLR_REASON_ENCAPSULATION;
    return LLR_REASON_NONE;
}

static __always_inline bool address_is_local(const struct llr_state *state,
                                             struct llr_address address)
{
    if (!state->local_filter[llr_local_filter_index(&address)])
        return false;

    struct llr_address key = address;

    return bpf_map_lookup_elem(&llr_locals, &key);
}

static __always_inline bool address_is_routable(struct llr_address address)
{
    return llr_address_is_routable(&address);
}

/* Why the packet has to take the kernel path, whatever its route. */
static __always_inline enum llr_reason frame_check(const struct xdp_md *ctx,
                                                   const struct frame *frame,
                                                   const struct llr_iface *iface,
                                                   const struct llr_state *state)
{
    enum llr_reason reason = check_link(ctx, frame, iface);

    if (reason)
        return reason;
    if (address_is_local(state, frame_destination(frame)))
        return LLR_REASON_LOCAL;
    reason = iface->family_reasons[frame->packet.version == 4 ? LLR_IPV4 : LLR_IPV6];
    if (reason)
        return reason;
    if (frame->has_options) /* RFC 1812 5.3.13 */
        return LLR_REASON_OPTIONS;
    if (frame_expires(frame)) /* 5.3.1 */
        return LLR_REASON_TTL;
    /* 5.2.2; or spread over several buffers, or several segments in one. */
    if (frame->length > LLR_MAX_FRAME_LENGTH || frame->ip_length < LLR_IPV4_LENGTH ||
        frame->packet.l3_offset + frame->ip_length > frame->first_length ||
        frame->ip_length > iface->mtu)
        return LLR_REASON_LENGTH;
    if (!address_is_routable(frame_destination(frame)) ||
        !address_is_routable(frame_source(frame)) || address_is_local(state, frame_source(frame)))
        return LLR_REASON_ADDRESS;
    if (frame->packet.is_fragment && state->reassembles)
        return LLR_REASON_FRAGMENT;
    return frame->offload == LLR_OFFLOAD_OTHER ? LLR_REASON_OFFLOAD : LLR_REASON_NONE;
}
