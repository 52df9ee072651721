/* Rules of IP forwarding that the XDP program and the daemon both apply. */
#pragma once

#include "llr/xdp.h"

#define LLR_ETH_LENGTH 14
#define LLR_VLAN_LENGTH 4
#define LLR_IPV4_LENGTH 20
#define LLR_IPV6_LENGTH 40
#define LLR_TCP_CHECKSUM_OFFSET 16
#define LLR_UDP_CHECKSUM_OFFSET 6

/* A word of an IP header, which an Ethernet header leaves misaligned. BPF loads it whole. */
#ifdef __bpf__
typedef __u32 llr_word;
#else
typedef __u32 llr_word __attribute__((aligned(1)));
#endif

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define llr_be16(value) __builtin_bswap16(value)
#define llr_be32(value) __builtin_bswap32(value)
#else
#define llr_be16(value) ((__u16)(value))
#define llr_be32(value) ((__u32)(value))
#endif

/*
 * Whether an address is ordinary unicast. Packets from or to any other (RFC 1812 5.3.7,
 * RFC 4291 2.5) are the kernel's to judge.
 */
LLR_INLINE bool llr_address_is_routable(const struct llr_address *address)
{
    __u32 first = llr_be32(address->words[0]);

    if (address->family == LLR_IPV4)
        return first >> 24 != 0 && first >> 24 != 127 && first >> 24 < 224;
    return (first | address->words[1]) != 0 && /* unspecified, loopback, IPv4-mapped */
           first >> 22 != 0xfe80 >> 6 && first >> 24 != 0xff;
}

/* Reduces a one's complement sum (RFC 1071) to 16 bits. */
static inline __u16 llr_checksum_fold(__u64 sum)
{
    __u32 half = (__u32)((sum + (sum << 32 | sum >> 32)) >> 32);

    return (__u16)((half + (half << 16 | half >> 16)) >> 16);
}

static inline bool llr_ipv4_checksum_is_valid(const void *header)
{
    const llr_word *words = header;

    return llr_checksum_fold((__u64)words[0] + words[1] + words[2] + words[3] + words[4]) == 0xffff;
}

/* The header checksum once the TTL is one less (RFC 1624), bit for bit as Linux has it. */
static inline __u16 llr_ipv4_checksum_after_hop(__u16 checksum)
{
    __u32 sum = (__u32)checksum + llr_be16(0x0100);

    return (__u16)(sum + (sum >= 0xffff));
}
