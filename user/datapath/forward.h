/*
 * The forwarding step: the checks of RFC 1812 that need a route, then the rewrite. The XDP program
 * has made the others (bpf/path/accept.bpf.h). Whatever Linux would answer with ICMP is handed to
 * it.
 */
#pragma once

#include "datapath/packet.h"
#include "tables/fib.h"

enum verdict {
    /* Hand to the kernel, at a limited rate: it will not forward these either, or not yet. */
    VERDICT_NO_ROUTE,
    VERDICT_BAD_SOURCE,
    VERDICT_TOO_BIG,
    VERDICT_UNRESOLVED,
    VERDICT_LIMITED_COUNT,

    VERDICT_KERNEL = VERDICT_LIMITED_COUNT, /* hand to the kernel, which will deliver it */
    VERDICT_BLACKHOLE,
    VERDICT_SEND,
};

struct next_hop {
    const struct iface *iface;
    uint64_t mac;
};

/* The less common cases, out of line. */
enum verdict forward_check_source(const struct fib *fib, struct packet packet,
                                  enum source_check check);
enum verdict forward_refuse_route(const struct route *route);
enum verdict forward_refuse_size(struct packet packet, const struct iface *out);

static ALWAYS_INLINE struct adjacency *
forward_find_on_link(const struct fib *fib, const struct packet *packet, uint16_t iface)
{
    struct llr_address address = {.family = packet->family};

    if (packet->family == LLR_IPV4)
        address.words[0] = read32(packet_destination(packet));
    else
        memcpy(address.words, packet_destination(packet), sizeof(address.words));
    return adjacency_find(&fib->adjacencies, iface, &address);
}

/* Leaves the packet as it is. `next` is set for VERDICT_SEND. */
static ALWAYS_INLINE enum verdict forward_decide(const struct fib *fib, const struct packet *packet,
                                                 const struct iface *in, const struct route *route,
                                                 struct next_hop *next)
{
    if (unlikely(route->kind != ROUTE_FORWARD || route->hop_count != 1)) /* Linux picks a hop */
        return forward_refuse_route(route);

    if (unlikely(in->source_check) && packet->family == LLR_IPV4) { /* 5.3.8 */
        enum verdict verdict = forward_check_source(fib, *packet, in->source_check);

        if (verdict != VERDICT_SEND)
            return verdict;
    }

    const struct hop *hop = route->hops;
    const struct iface *out = load_acquire(&fib->ifaces[hop->iface]);

    if (unlikely(!out))
        return VERDICT_KERNEL;
    if (unlikely(packet->ip_length > MIN(route->mtu, out->mtu[packet->family]))) /* 5.2.6 */
        return forward_refuse_size(*packet, out);
    if (unlikely(out == in) && (in->sends_redirects || packet->family == LLR_IPV6)) /* 5.2.7.2 */
        return VERDICT_KERNEL;

    struct adjacency *neighbour = hop->gateway;

    if (!neighbour && !(neighbour = forward_find_on_link(fib, packet, hop->iface)))
        return VERDICT_UNRESOLVED;
    if (unlikely(!load_relaxed(&neighbour->used)))
        store_relaxed(&neighbour->used, true);

    next->iface = out;
    next->mac = load_relaxed(&neighbour->mac);
    /* Where a gateway does not answer, the kernel may know another way. */
    return likely(next->mac) ? VERDICT_SEND : VERDICT_KERNEL;
}

/* Writes an Ethernet header in front of the IP header, and returns its start. */
static ALWAYS_INLINE uint8_t *forward_frame(const struct packet *packet, const void *destination,
                                            const void *source, uint16_t vlan)
{
    uint8_t *start = packet->ip - LLR_ETH_LENGTH;

    if (unlikely(vlan)) {
        start -= LLR_VLAN_LENGTH;
        write16(start + ETHERTYPE_AT, llr_be16(ETH_P_8021Q));
        write16(start + LLR_ETH_LENGTH, htons(vlan));
    }
    memcpy(start, destination, ETH_ALEN);
    memcpy(start + ETH_ALEN, source, ETH_ALEN);
    return start; /* the EtherType is already in its place */
}

/* Takes the packet one hop further. Returns the start of the frame to send. */
static ALWAYS_INLINE uint8_t *forward_rewrite(const struct packet *packet,
                                              const struct next_hop *next)
{
    if (packet->family == LLR_IPV4) {
        uint8_t *checksum = packet->ip + IPV4_AT(check);

        packet->ip[IPV4_AT(ttl)]--;
        write16(checksum, llr_ipv4_checksum_after_hop(read16(checksum)));
    } else {
        packet->ip[IPV6_AT(ip6_hlim)]--;
    }
    return forward_frame(packet, &next->mac, next->iface->mac, next->iface->vlan);
}
