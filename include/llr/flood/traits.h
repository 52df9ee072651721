/* What a flood's packets may have in common, and the flow that a packet belongs to. */
#pragma once

#include "llr/packet.h"

#define LLR_TRAIT_WORDS 6
#define LLR_TRANSPORT_WORD 4 /* after the addresses */
#define LLR_KIND_WORD 5

#define LLR_ICMP_ECHO 8
#define LLR_ICMPV6_ECHO 128

enum llr_piece {
    LLR_WHOLE,
    LLR_FIRST_FRAGMENT,
    LLR_LATER_FRAGMENT,
};

/* A frame without IP has its MAC addresses here, and an LLC frame its two SAPs as the ports. */
union llr_traits {
    __u64 words[LLR_TRAIT_WORDS];
    struct {
        __be32 source[4], destination[4];
        __u16 sport, dport; /* also of a first fragment */
        __u16 length;
        __u8 protocol;
        __u8 flags; /* TCP's, or the ICMP type */

        /* Its kind. No signature covers two. */
        __be16 ethertype;
        __u8 version;
        bool is_link_control;

        __u8 ttl;
        __u8 piece; /* enum llr_piece */
        bool is_multicast;
        __u8 pad;
    };
};

struct llr_flow_id {
    __u32 forward, reverse;
};

LLR_INLINE __u64 llr_mix(__u64 value)
{
    value *= 0x9e3779b97f4a7c15ULL; /* 2^64 divided by the golden ratio */
    return value ^ value >> 32;
}

LLR_INLINE __u64 llr_endpoint_hash(const __u64 *address, __u64 port, __u64 seed)
{
    return llr_mix((llr_mix(address[0] ^ seed) + port) ^ address[1]);
}

/* The seed is random, so that nobody can aim at an entry of the tables. */
LLR_INLINE struct llr_flow_id llr_flow_id(const union llr_traits *traits, __u64 seed)
{
    seed += traits->version ? traits->protocol : (__u32)traits->ethertype << 8;

    __u64 from = llr_endpoint_hash(&traits->words[0], traits->sport, seed);
    __u64 to = llr_endpoint_hash(&traits->words[2], traits->dport, seed);

    return (struct llr_flow_id){llr_mix(3 * from + to), llr_mix(3 * to + from)};
}

LLR_INLINE __u32 llr_datagram_id(const union llr_traits *traits, __u32 identification, __u64 seed)
{
    __u64 from = llr_endpoint_hash(&traits->words[0], identification, seed);

    return llr_endpoint_hash(&traits->words[2], traits->protocol, from);
}

/* False for what is plainly an answer itself, such as a SYN-ACK or an ICMP error. */
LLR_INLINE bool llr_may_ask(const union llr_traits *traits)
{
    const __u8 handshake = LLR_TCP_SYN | LLR_TCP_ACK;

    if (!traits->version || traits->is_multicast || traits->piece == LLR_LATER_FRAGMENT)
        return false;
    if (traits->protocol == LLR_PROTOCOL_TCP)
        return !(traits->flags & LLR_TCP_RST) && (traits->flags & handshake) != handshake;
    if (traits->protocol == LLR_PROTOCOL_ICMP)
        return traits->flags == LLR_ICMP_ECHO;
    return traits->protocol != LLR_PROTOCOL_ICMPV6 || traits->flags == LLR_ICMPV6_ECHO;
}
