/* What keeps a link usable: it belongs to no class, and no flood of theirs may crowd it out. */
#pragma once

#include "common/frame.bpf.h"

/* RFC 2710, 4861 and 3810: multicast listeners and neighbour discovery. */
#define ICMPV6_LISTENER_QUERY 130
#define ICMPV6_REDIRECT 137
#define ICMPV6_LISTENER_REPORT_V2 143

/* ARP, PPP's own protocols, and those of 01:80:c2:00:00:xx: STP, LACP, LLDP and 802.1X. */
static __always_inline bool non_ip_is_link_control(const struct frame *frame)
{
    __be16 type = frame->packet.ethertype;

    return type == llr_be16(LLR_ETHERTYPE_ARP) || type == llr_be16(LLR_ETHERTYPE_PPPOE) ||
           type == llr_be16(LLR_ETHERTYPE_PPPOE_DISCOVERY) ||
           frame->traits.destination[0] == llr_be32(0x0180c200);
}

static __always_inline bool ip_is_link_control(const struct frame *frame)
{
    __u8 type = frame->traits.flags;

    if (frame->packet.version == 4)
        return frame->packet.protocol == LLR_PROTOCOL_IGMP && frame_expires(frame);
    return frame->packet.protocol == LLR_PROTOCOL_ICMPV6 && frame->packet.l4_offset &&
           ((type >= ICMPV6_LISTENER_QUERY && type <= ICMPV6_REDIRECT) ||
            type == ICMPV6_LISTENER_REPORT_V2);
}
