#include "support/xdp/frames.h"

#include <arpa/inet.h>
#include <netinet/ether.h>
#include <string.h>

#include "llr/ip.h"
#include "llr/packet.h"
#include "support/unit.h"

#define OPTIONS_LENGTH 8

void mac_parse(const char *text, uint8_t mac[6])
{
    assert_non_null(ether_aton_r(text, (struct ether_addr *)mac));
}

static uint8_t *word_put(uint8_t *next, unsigned word)
{
    next[0] = word >> 8;
    next[1] = word;
    return next + 2;
}

/* RFC 1071, a byte at a time, so that it shares nothing with the product's. */
static uint32_t sum_add(uint32_t sum, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        sum += i % 2 ? bytes[i] : bytes[i] << 8;
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return sum;
}

static uint8_t *link_put(const struct frame_spec *spec, uint8_t *next, size_t ip_length)
{
    mac_parse(spec->dmac ?: INGRESS_MAC, next);
    mac_parse(spec->smac ?: SOURCE_MAC, next + 6);
    next += 12;
    for (int i = 0; i < 2 && spec->tags[i]; i++)
        next = word_put(word_put(next, spec->tags[i]), spec->vlan);
    if (spec->pppoe) {
        next = word_put(word_put(word_put(next, LLR_ETHERTYPE_PPPOE), 0x1100), 1);
        return word_put(word_put(next, ip_length + 2), spec->ipv6 ? 0x0057 : 0x0021);
    }
    if (spec->labels) {
        next = word_put(next, LLR_ETHERTYPE_MPLS);
        for (unsigned i = 1; i <= spec->labels; i++)
            next = word_put(word_put(next, i), (i == spec->labels) << 8 | 64);
        return next;
    }
    return word_put(next, spec->ethertype ?: spec->ipv6 ? LLR_ETHERTYPE_IPV6 : LLR_ETHERTYPE_IPV4);
}

static void ipv4_put(const struct frame_spec *spec, uint8_t *ip, size_t header, size_t length)
{
    word_put(ip, (0x40 | header / 4) << 8 | spec->dscp << 2);
    word_put(ip + 2, length);
    word_put(word_put(ip + 4, spec->identification), spec->fragment << 13 | spec->fragment_offset);
    ip[8] = spec->ttl ?: 64;
    ip[9] = spec->protocol ?: IPPROTO_UDP;
    assert_true(inet_pton(AF_INET, spec->source ?: "10.0.1.2", ip + 12) &&
                inet_pton(AF_INET, spec->destination ?: "10.0.2.2", ip + 16));
    memset(ip + LLR_IPV4_LENGTH, 1, header - LLR_IPV4_LENGTH);
    word_put(ip + 10, ~sum_add(0, ip, header) ^ spec->bad_header_checksum);
}

/* A frame has options or is a fragment, but not both. */
static bool has_extension(const struct frame_spec *spec)
{
    return spec->options || (spec->ipv6 && (spec->fragment || spec->fragment_offset));
}

static void ipv6_put(const struct frame_spec *spec, uint8_t *ip, size_t length)
{
    word_put(ip, 0x6000 | spec->dscp << 6);
    word_put(ip + 4, length - LLR_IPV6_LENGTH);
    ip[has_extension(spec) ? LLR_IPV6_LENGTH : 6] = spec->protocol ?: IPPROTO_UDP;
    if (has_extension(spec) && !spec->options) {
        ip[6] = IPPROTO_FRAGMENT;
        word_put(ip + LLR_IPV6_LENGTH + 2, spec->fragment_offset << 3 | spec->fragment);
        word_put(ip + LLR_IPV6_LENGTH + 6, spec->identification);
    }
    ip[7] = spec->ttl ?: 64;
    assert_true(inet_pton(AF_INET6, spec->source ?: "fd00:1::2", ip + 8) &&
                inet_pton(AF_INET6, spec->destination ?: "fd00:2::2", ip + 24));
}

static void transport_put(const struct frame_spec *spec, const uint8_t *ip, uint8_t *header,
                          size_t length)
{
    unsigned protocol = spec->protocol ?: IPPROTO_UDP;
    bool is_tcp = protocol == IPPROTO_TCP;

    for (size_t i = is_tcp ? 20 : 8; i < length; i++)
        header[i] = i * 7;
    if (!is_tcp && protocol != IPPROTO_UDP) {
        header[0] = spec->icmp_type;
        return;
    }
    word_put(word_put(header, spec->sport ?: 4000), spec->dport ?: 5000);
    if (is_tcp)
        word_put(header + 6, spec->sequence);
    word_put(header + (is_tcp ? 12 : 4),
             is_tcp ? 0x5000U | (spec->tcp_flags ?: LLR_TCP_ACK) : length);

    uint32_t sum = sum_add(protocol + length, ip + (spec->ipv6 ? 8 : 12), spec->ipv6 ? 32 : 8);

    word_put(header + (is_tcp ? LLR_TCP_CHECKSUM_OFFSET : LLR_UDP_CHECKSUM_OFFSET),
             spec->unfinished_checksum ? sum : ~sum_add(sum, header, length));
}

void frame_build(const struct frame_spec *spec, struct frame_bytes *frame)
{
    size_t header = (spec->ipv6 ? LLR_IPV6_LENGTH : LLR_IPV4_LENGTH) +
                    (has_extension(spec) ? OPTIONS_LENGTH : 0);
    size_t length = header + (spec->protocol == IPPROTO_TCP ? 20 : 8) + (spec->payload ?: 18);

    memset(frame, 0, sizeof(*frame));

    uint8_t *ip = link_put(spec, frame->bytes, length);

    frame->size = ip - frame->bytes + length + spec->padding - spec->cut;
    assert_in_range(frame->size + spec->cut, LLR_ETH_LENGTH, FRAME_MAX_SIZE);
    if (spec->ethertype)
        return;
    if (spec->ipv6)
        ipv6_put(spec, ip, length);
    else
        ipv4_put(spec, ip, header, length);
    transport_put(spec, ip, ip + header, length - header);
}

void frame_build_forwarded(const struct frame_spec *spec, struct frame_bytes *frame)
{
    struct frame_spec sent = *spec;

    sent.dmac = SINK_MAC;
    sent.ttl = (spec->ttl ?: 64) - 1;
    frame_build(&sent, frame);
    mac_parse(EGRESS_MAC, frame->bytes + 6);
}
