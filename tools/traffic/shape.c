#include "shape.h"

#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/macros.h"
#include "blank.h"
#include "llr/packet.h"

#define ANY (-1)   /* a random port */
#define GIVEN (-2) /* that of --port */
#define BOTS 20000 /* so that each sends less than a call does */

enum trait {
    ONE_SOURCE = 1 << 0,
    FROM_BOTS = 1 << 1,
    TO_SUBNET = 1 << 2,
    IN_FRAGMENTS = 1 << 3,
    EXPIRES = 1 << 4,
    BROADCAST = 1 << 5,
    IS_ARP = 1 << 6,
};

static const struct shape {
    const char *name, *help;
    int sport, dport;
    uint8_t tcp_flags; /* 0: it is UDP */
    unsigned traits;
} shapes[] = {
    {"one-flow", "UDP to --port, from --src with its last 16 bits set to 256", PROBE_FIRST_PORT,
     GIVEN, 0, ONE_SOURCE},
    {"spoofed", "the same with those bits and the source port at random", ANY, GIVEN, 0, 0},
    {"botnet", "the same from 20,000 such flows", ANY, GIVEN, 0, FROM_BOTS},
    {"like-calls", "spoofed UDP from --port to random ports", GIVEN, ANY, 0, 0},
    {"reflection", "the same from port 53", 53, ANY, 0, 0},
    {"syn", "spoofed SYNs to port 443", ANY, 443, LLR_TCP_SYN, 0},
    {"ack", "spoofed ACKs from port 443", 443, ANY, LLR_TCP_ACK, 0},
    {"subnet", "spoofed UDP to the upper half of --dst's last byte", ANY, ANY, 0, TO_SUBNET},
    {"fragments", "spoofed UDP in two IPv4 fragments", ANY, ANY, 0, IN_FRAGMENTS},
    {"ttl-1", "spoofed UDP that expires", ANY, ANY, 0, EXPIRES},
    {"broadcast", "spoofed UDP to the broadcast MAC", ANY, GIVEN, 0, BROADCAST},
    {"arp", "ARP requests for --dst's subnet", 0, 0, 0, IS_ARP | BROADCAST | TO_SUBNET},
};

uint64_t shapes_parse(const char *text)
{
    uint64_t chosen = 0;

    for (size_t length, i;; text += length + 1) {
        length = strcspn(text, ",");
        for (i = 0; strlen(shapes[i].name) != length || strncmp(shapes[i].name, text, length) != 0;)
            if (++i == ARRAY_SIZE(shapes))
                return 0;
        chosen |= 1U << i;
        if (!text[length])
            return chosen;
    }
}

void shapes_print_help(void)
{
    puts("Shapes:");
    for (size_t i = 0; i < ARRAY_SIZE(shapes); i++)
        printf("  %-18s  %s\n", shapes[i].name, shapes[i].help);
}

/* The finaliser of Steele, Lea and Flood's SplitMix64. */
static uint64_t scramble(uint64_t value)
{
    value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
    return value ^ value >> 31;
}

static const struct shape *shape_choose(uint64_t chosen, uint64_t turn)
{
    for (turn %= __builtin_popcountll(chosen); turn; turn--)
        chosen &= chosen - 1;
    return &shapes[__builtin_ctzll(chosen)];
}

static void word_put(uint8_t *at, unsigned word)
{
    at[0] = word >> 8;
    at[1] = word;
}

static void checksum_put(uint8_t *at, uint64_t sum)
{
    memcpy(at, &(uint16_t){probe_checksum_add(0xffff, sum) ?: 0xffff}, sizeof(uint16_t));
}

static unsigned port_choose(int port, const struct load *load, uint16_t random)
{
    if (port == ANY)
        return PROBE_FIRST_PORT + random % PROBE_MAX_FLOWS;
    return port == GIVEN ? (unsigned)load->port : (unsigned)port;
}

/* The source's and then the destination's, as IP headers have them. */
static void addresses_put(uint8_t *at, const struct shape *shape, const struct load *load,
                          uint64_t random)
{
    unsigned size = load->source.family == AF_INET6 ? 16 : 4;

    memcpy(mempcpy(at, load->source.bytes, size), load->destination.bytes, size);
    word_put(at + size - 2, 256 + (shape->traits & ONE_SOURCE ? 0 : (uint16_t)random % 65000));
    if (shape->traits & TO_SUBNET)
        at[2 * size - 1] = 128 + (uint8_t)(random >> 16) % 127;
}

static void arp_build(uint8_t *frame, const struct shape *shape, const struct load *load,
                      uint64_t random)
{
    static const uint8_t request[] = {0x08, 0x06, 0, 1, 0x08, 0x00, ETH_ALEN, 4, 0, 1};
    uint8_t addresses[32];

    addresses_put(addresses, shape, load, random);

    uint8_t *next = mempcpy(frame + 2 * ETH_ALEN, request, sizeof(request));

    next = mempcpy(mempcpy(next, load->source_mac.bytes, ETH_ALEN), addresses, 4);
    memcpy(next + ETH_ALEN, addresses + 4, 4);
}

static void ipv4_finish(uint8_t *ip, unsigned length, unsigned fragment)
{
    word_put(ip + 2, length);
    word_put(ip + 6, fragment);
    word_put(ip + 10, 0);
    checksum_put(ip + 10, words_sum(ip, sizeof(struct iphdr)));
}

/* `length` is the whole datagram's. */
static void transport_build(uint8_t *header, unsigned length, const struct shape *shape,
                            const struct load *load, uint64_t random, uint64_t address_sum)
{
    uint64_t sum =
        address_sum + htons(shape->tcp_flags ? IPPROTO_TCP : IPPROTO_UDP) + htons(length);

    word_put(header, port_choose(shape->sport, load, random >> 32));
    word_put(header + 2, port_choose(shape->dport, load, random >> 48));
    if (shape->tcp_flags)
        word_put(header + 12, 0x5000 | shape->tcp_flags);
    else
        word_put(header + 4, length);
    checksum_put(header + (shape->tcp_flags ? 16 : 6), sum + words_sum(header, 20));
}

static void ipv6_build(uint8_t *ip, unsigned length, const struct shape *shape,
                       const struct load *load, uint64_t random)
{
    word_put(ip - 2, ETH_P_IPV6);
    word_put(ip, 0x6000 | load->dscp[PROBE_BE] << 6);
    word_put(ip + 4, length - sizeof(struct ipv6hdr));
    ip[6] = shape->tcp_flags ? IPPROTO_TCP : IPPROTO_UDP;
    ip[7] = shape->traits & EXPIRES ? 1 : load->ttl;
    addresses_put(ip + 8, shape, load, random);
    transport_build(ip + sizeof(struct ipv6hdr), length - sizeof(struct ipv6hdr), shape, load,
                    random, words_sum(ip + 8, 32));
}

static void ipv4_build(struct shape_state *state, uint8_t *frame, unsigned length,
                       const struct shape *shape, const struct load *load, uint64_t random)
{
    uint8_t *ip = frame + ETH_HLEN;
    unsigned payload = length - ETH_HLEN - sizeof(struct iphdr), piece = payload / 8 * 8;
    bool is_cut = shape->traits & IN_FRAGMENTS;

    word_put(ip - 2, ETH_P_IP);
    word_put(ip, 0x4500 | load->dscp[PROBE_BE] << 2);
    word_put(ip + 4, random >> 24);
    ip[8] = shape->traits & EXPIRES ? 1 : load->ttl;
    ip[9] = shape->tcp_flags ? IPPROTO_TCP : IPPROTO_UDP;
    addresses_put(ip + 12, shape, load, random);
    if (is_cut) {
        memcpy(state->last_fragment, frame, SHAPE_HEADERS);
        ipv4_finish(state->last_fragment + ETH_HLEN, sizeof(struct iphdr) + piece, piece / 8);
    }
    ipv4_finish(ip, sizeof(struct iphdr) + (is_cut ? piece : payload), is_cut ? MORE_FRAGMENTS : 0);
    transport_build(ip + sizeof(struct iphdr), is_cut ? 2 * piece : payload, shape, load, random,
                    words_sum(ip + 12, 8));
    state->owes_fragment = is_cut;
}

void shape_build(struct shape_state *state, const struct load *load, uint64_t elapsed_ns,
                 uint8_t *frame, unsigned length)
{
    if (state->owes_fragment) {
        memcpy(frame, state->last_fragment, SHAPE_HEADERS);
        state->owes_fragment = false;
        return;
    }

    uint64_t random = scramble(++state->count + (load->seed << 32));
    const struct shape *shape = shape_choose(
        load->shapes, load->shape_ms ? elapsed_ns / NS_PER_MS / load->shape_ms : scramble(random));

    if (shape->traits & FROM_BOTS)
        random = scramble(1 + random % BOTS);
    memset(frame, 0, SHAPE_HEADERS);
    memcpy(mempcpy(frame, load->destination_mac.bytes, ETH_ALEN), load->source_mac.bytes, ETH_ALEN);
    if (shape->traits & BROADCAST)
        memset(frame, 0xff, ETH_ALEN);
    if (shape->traits & IS_ARP)
        arp_build(frame, shape, load, random);
    else if (load->source.family == AF_INET6)
        ipv6_build(frame + ETH_HLEN, length - ETH_HLEN, shape, load, random);
    else
        ipv4_build(state, frame, length, shape, load, random);
}
