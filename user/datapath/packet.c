#include "datapath/packet.h"

#include "base/address.h"
#include "llr/packet.h"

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
