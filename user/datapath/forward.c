#include "datapath/forward.h"

static bool route_leaves_by(const struct route *route, uint16_t iface)
{
    for (unsigned i = 0; i < route->hop_count; i++)
        if (route->hops[i].iface == iface)
            return true;
    return false;
}

enum verdict forward_check_source(const struct fib *fib, struct packet packet,
                                  enum source_check check)
{
    const struct route *back = fib_lookup(fib, LLR_IPV4, packet_source(&packet));

    if (back->kind == ROUTE_LOCAL) /* accept_local may yet allow it */
        return VERDICT_KERNEL;
    if (check == SOURCE_NOT_LOCAL)
        return VERDICT_SEND;
    if (back->kind == ROUTE_KERNEL)
        return VERDICT_KERNEL;
    if (back->kind != ROUTE_FORWARD)
        return VERDICT_BAD_SOURCE;
    if (check == SOURCE_STRICT && !route_leaves_by(back, packet.note & LLR_NOTE_IFACE_MASK))
        return VERDICT_BAD_SOURCE;
    return VERDICT_SEND;
}

enum verdict forward_refuse_route(const struct route *route)
{
    switch (route->kind) {
    case ROUTE_REJECT:
        return VERDICT_NO_ROUTE;
    case ROUTE_BLACKHOLE:
        return VERDICT_BLACKHOLE;
    default:
        return VERDICT_KERNEL;
    }
}

enum verdict forward_refuse_size(struct packet packet, const struct iface *out)
{
    bool may_fragment =
        packet.family == LLR_IPV4 && !(read16(packet.ip + IPV4_AT(frag_off)) & llr_be16(IP_DF));
    /* Whether a route's own MTU binds forwarded IPv6 depends on the kernel's version. */
    bool may_fit = packet.family == LLR_IPV6 && packet.ip_length <= out->mtu[LLR_IPV6];
    bool unusable = out->mtu[packet.family] == 0;

    return may_fragment || may_fit || unusable ? VERDICT_KERNEL : VERDICT_TOO_BIG;
}
