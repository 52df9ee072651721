/* What keeps a link usable: it belongs to no class, and no flood of theirs may crowd it out. */
#pragma once

#include "common/frame.bpf.h"

/* RFC 2710, 4861 and 3810: multicast listeners and neighbour discovery. */
#define ICMPV6_LISTENER_QUERY 130
#define ICMPV6_REDIRECT 137
#define ICMPV6_LISTENER_REPORT_V2 143

/* ARP, PPP's own protocols, and those of 01:80:c2:00:00:xx: STP, LACP, LLDP and 802.1X. */
static __always_inline bool non_ip_is_link_control(const struct xdp_md *ctx,
                                                   const struct frame *frame)
{
    const __be16 *destination = xdp_bytes(ctx, 0, 6);
    __be16 type = frame->packet.ethertype;

    return type == llr_be16(LLR_ETHERTYPE_ARP) || type == llr_be16(LLR_ETHERTYPE_PPPOE) ||
           type == llr_be16(LLR_ETHERTYPE_PPPOE_DISCOVERY) ||
           (destination && destination[0] == llr_be16(0x0180) &&
            destination[1] == llr_be16(0xc200));
}

static __always_inline bool ip_is_link_control(const struct xdp_md *ctx, const struct frame *frame)
{
    if (frame->packet.version == 4)
        return frame->packet.protocol == LLR_PROTOCOL_IGMP && frame->expires;
    if (frame->packet.protocol != LLR_PROTOCOL_ICMPV6 || !frame->packet.l4_offset)
        return false;

    const __u8 *type = xdp_bytes(ctx, frame->packet.l4_offset, 1);

    return type && ((*type >= ICMPV6_LISTENER_QUERY && *type <= ICMPV6_REDIRECT) ||
                    *type == ICMPV6_LISTENER_REPORT_V2);
}
