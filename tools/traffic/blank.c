#include "blank.h"

#include <netinet/in.h>
#include <string.h>

uint64_t words_sum(const void *data, size_t size)
{
    uint64_t sum = 0;
    uint16_t word;

    for (size_t offset = 0; offset < size; offset += sizeof(word)) {
        memcpy(&word, (const uint8_t *)data + offset, sizeof(word));
        sum += word;
    }
    return sum;
}

/* Record Route with room for one address, and the end of the list. */
static const uint8_t ipv4_options[] = {7, 7, 4, 0, 0, 0, 0, 0};

static unsigned options_length(const struct load *load)
{
    return load->has_ip_options ? sizeof(ipv4_options) : 0;
}

static void ipv4_build(uint8_t *out, const struct load *load, unsigned udp_length)
{
    unsigned options = options_length(load);
    struct iphdr header = {
        .version = 4,
        .ihl = (sizeof(header) + options) / 4,
        .tot_len = htons(sizeof(header) + options + udp_length),
        .frag_off = load->is_fragment ? htons(MORE_FRAGMENTS) : 0,
        .ttl = load->ttl,
        .protocol = IPPROTO_UDP,
    };

    memcpy(&header.saddr, load->source.bytes, sizeof(header.saddr));
    memcpy(&header.daddr, load->destination.bytes, sizeof(header.daddr));
    header.check = probe_checksum_add(0xffff, words_sum(&header, sizeof(header)) +
                                                  words_sum(ipv4_options, options));
    memcpy(out, &header, sizeof(header));
    memcpy(out + sizeof(header), ipv4_options, options);
}

static void ipv6_build(uint8_t *out, const struct load *load, unsigned udp_length)
{
    struct ipv6hdr header = {
        .version = 6,
        .payload_len = htons(udp_length),
        .nexthdr = IPPROTO_UDP,
        .hop_limit = load->ttl,
    };

    memcpy(&header.saddr, load->source.bytes, sizeof(header.saddr));
    memcpy(&header.daddr, load->destination.bytes, sizeof(header.daddr));
    memcpy(out, &header, sizeof(header));
}

static void datagram_build(uint8_t *out, const struct load *load, unsigned udp_length)
{
    struct probe_datagram datagram = {
        .udp = {.dest = htons(load->port), .len = htons(udp_length)},
        .probe = {.magic = PROBE_MAGIC},
    };
    /* An IPv4 address is followed by zeros, so this is the pseudo-header of either family. */
    uint64_t sum = words_sum(load->source.bytes, sizeof(load->source.bytes)) +
                   words_sum(load->destination.bytes, sizeof(load->destination.bytes)) +
                   htons(IPPROTO_UDP) + datagram.udp.len;

    datagram.udp.check = probe_checksum_add(0xffff, sum + words_sum(&datagram, sizeof(datagram)));
    memcpy(out, &datagram, sizeof(datagram));
}

void blank_build(struct blank *blank, const struct load *load, unsigned size)
{
    bool is_ipv6 = load->source.family == AF_INET6;
    unsigned offset = probe_datagram_offset(is_ipv6) + options_length(load);
    struct ethhdr ethernet = {.h_proto = htons(is_ipv6 ? ETH_P_IPV6 : ETH_P_IP)};

    *blank = (struct blank){.length = size - ETH_FCS_LEN};
    memcpy(ethernet.h_dest, load->destination_mac.bytes, ETH_ALEN);
    memcpy(ethernet.h_source, load->source_mac.bytes, ETH_ALEN);
    memcpy(blank->bytes, &ethernet, sizeof(ethernet));
    (is_ipv6 ? ipv6_build : ipv4_build)(blank->bytes + ETH_HLEN, load, blank->length - offset);
    datagram_build(blank->bytes + offset, load, blank->length - offset);
}
