/* A received frame, as the XDP program left it: its note stands in the destination MAC. */
#pragma once

#include <linux/if_ether.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <stddef.h>
#include <string.h>

#include "base/macros.h"
#include "llr/ip.h"

/* Headers are misaligned, so fields are read by offset. Values stay in network byte order. */
#define IPV4_AT(field) offsetof(struct iphdr, field)
#define IPV6_AT(field) offsetof(struct ip6_hdr, field)
#define ETHERTYPE_AT offsetof(struct ethhdr, h_proto)

struct packet {
    uint8_t *frame;
    uint8_t *ip;
    uint32_t ip_length; /* by its header, so without padding */
    uint16_t note;      /* llr_note.bits */
    uint8_t family;
};

static inline uint16_t read16(const uint8_t *at)
{
    uint16_t value;

    memcpy(&value, at, sizeof(value));
    return value;
}

static inline uint32_t read32(const uint8_t *at)
{
    uint32_t value;

    memcpy(&value, at, sizeof(value));
    return value;
}

static inline void write16(uint8_t *at, uint16_t value)
{
    memcpy(at, &value, sizeof(value));
}

static inline uint16_t frame_note(const uint8_t *frame)
{
    return read16(frame + offsetof(struct llr_note, bits));
}

static inline uint32_t frame_stamp(const uint8_t *frame)
{
    return read32(frame + offsetof(struct llr_note, stamp));
}

static inline unsigned note_class(uint16_t note)
{
    return note >> LLR_NOTE_CLASS_SHIFT & (LLR_MAX_CLASSES - 1);
}

/* Finds the IP header. Safe on any frame, since the memory behind a short one is still ours. */
static ALWAYS_INLINE struct packet packet_locate(uint8_t *frame)
{
    bool tagged = read16(frame + ETHERTYPE_AT) == llr_be16(ETH_P_8021Q);
    uint8_t *ip = frame + LLR_ETH_LENGTH + (tagged ? LLR_VLAN_LENGTH : 0);

    return (struct packet){
        .frame = frame,
        .ip = ip,
        .note = frame_note(frame),
        .family = read16(ip - 2) == llr_be16(ETH_P_IPV6) ? LLR_IPV6 : LLR_IPV4,
    };
}

/* The same, for a frame known to be untagged IPv4. */
static ALWAYS_INLINE struct packet packet_locate_plain(uint8_t *frame)
{
    return (struct packet){frame, frame + LLR_ETH_LENGTH, 0, frame_note(frame), LLR_IPV4};
}

/* The destination of such a frame, in host byte order. */
static inline uint32_t frame_plain_destination(const uint8_t *frame)
{
    return ntohl(read32(frame + LLR_ETH_LENGTH + IPV4_AT(daddr)));
}

/* Sets ip_length. False if the packet does not lie within the frame's `length` bytes. */
static ALWAYS_INLINE bool packet_measure(struct packet *packet, uint32_t length)
{
    if (packet->family == LLR_IPV4)
        packet->ip_length = ntohs(read16(packet->ip + IPV4_AT(tot_len)));
    else
        packet->ip_length = LLR_IPV6_LENGTH + ntohs(read16(packet->ip + IPV6_AT(ip6_plen)));
    return packet->ip_length >= LLR_IPV4_LENGTH &&
           packet->ip + packet->ip_length <= packet->frame + length;
}

static inline const uint8_t *packet_source(const struct packet *packet)
{
    return packet->ip + (packet->family == LLR_IPV4 ? IPV4_AT(saddr) : IPV6_AT(ip6_src));
}

static inline const uint8_t *packet_destination(const struct packet *packet)
{
    return packet->ip + (packet->family == LLR_IPV4 ? IPV4_AT(daddr) : IPV6_AT(ip6_dst));
}

static inline uint8_t packet_protocol(const struct packet *packet)
{
    return packet->ip[packet->family == LLR_IPV4 ? IPV4_AT(protocol) : IPV6_AT(ip6_nxt)];
}

static inline uint32_t packet_header_length(const struct packet *packet)
{
    return packet->family == LLR_IPV4 ? LLR_IPV4_LENGTH : LLR_IPV6_LENGTH;
}

/* These take a measured packet by value, which lets the caller keep it in registers. */

/* Finishes a TCP or UDP checksum that holds only the pseudo-header's sum. */
void packet_finish_checksum(struct packet packet);

/* Sets Congestion Experienced (RFC 3168). False if the sender would not understand it. */
bool packet_mark_congestion(struct packet packet);
