#include "datapath/packet.h"

#include "base/address.h"
#include "llr/packet.h"

#define IPV6_FLOW_LABEL_MASK 0x000fffff
#define IPV6_ECN_SHIFT 4 /* in the header's second byte */

void packet_finish_checksum(struct packet packet)
{
    uint8_t *segment = packet.ip + packet_header_length(&packet);
    uint32_t length = packet.ip_length - packet_header_length(&packet);
    bool tcp = packet_protocol(&packet) == IPPROTO_TCP;
    uint32_t offset = tcp ? LLR_TCP_CHECKSUM_OFFSET : LLR_UDP_CHECKSUM_OFFSET;
    uint8_t tail[4] = {0};
    uint64_t sum = 0;

    if (offset + sizeof(uint16_t) > length)
        return;

    for (uint32_t i = 0; i < length / 4; i++)
        sum += read32(segment + 4 * i);
    memcpy(tail, segment + length - length % 4, length % 4);

    uint16_t checksum = ~llr_checksum_fold(sum + read32(tail));

    /* To UDP, zero means that there is no checksum (RFC 768). */
    write16(segment + offset, checksum || tcp ? checksum : 0xffff);
}

static uint32_t hash_add_word(uint32_t hash, uint32_t word)
{
    uint64_t product = (hash ^ word) * UINT64_C(0x9e3779b97f4a7c15);

    return product >> 32 ^ (uint32_t)product >> 7;
}

static bool packet_has_ports(const struct packet *packet)
{
    if (packet->family == LLR_IPV4 &&
        read16(packet->ip + IPV4_AT(frag_off)) & llr_be16(IP_MF | IP_OFFMASK))
        return false;
    return llr_has_ports(packet_protocol(packet)) &&
           packet->ip_length >= packet_header_length(packet) + sizeof(uint32_t);
}

uint32_t packet_flow_hash(struct packet packet, bool with_ports, uint32_t seed)
{
    const uint8_t *addresses = packet_source(&packet); /* the destination follows it */
    uint32_t hash = seed;

    for (size_t i = 0; i < 2 * family_address_size(packet.family); i += sizeof(uint32_t))
        hash = hash_add_word(hash, read32(addresses + i));

    if (with_ports && packet_has_ports(&packet))
        hash = hash_add_word(hash, read32(packet.ip + packet_header_length(&packet)));
    else if (!with_ports && packet.family == LLR_IPV6) /* RFC 6438 */
        hash = hash_add_word(hash, read32(packet.ip) & llr_be32(IPV6_FLOW_LABEL_MASK));
    return hash_add_word(hash, seed);
}

bool packet_mark_congestion(struct packet packet)
{
    uint8_t ecn = packet.family == LLR_IPV4 ? IPTOS_ECN_CE : IPTOS_ECN_CE << IPV6_ECN_SHIFT;
    uint16_t before = read16(packet.ip);

    if (!(packet.ip[1] & ecn))
        return false;
    packet.ip[1] |= ecn;

    if (packet.family == LLR_IPV4) { /* RFC 1624: a wrong checksum stays wrong */
        uint8_t *checksum = packet.ip + IPV4_AT(check);
        uint64_t sum = (uint16_t)~read16(checksum) + (uint16_t)~before + read16(packet.ip);

        write16(checksum, ~llr_checksum_fold(sum));
    }
    return true;
}
