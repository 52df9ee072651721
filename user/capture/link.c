#include "capture/link.h"

#include <net/if_arp.h>
#include <netinet/in.h>
#include <pcap/dlt.h>
#include <pcap/sll.h>
#include <string.h>

#include "base/macros.h"

#define NOWHERE (-1)
#define LOOPBACK_HEADER 4 /* an address family, whose numbers differ between systems */

struct link_layer {
    int type;
    unsigned header_size;
    int ethertype_at; /* without one, the IP version tells */
    int hardware_at;  /* ARPHRD_*: only an Ethernet device's address is a MAC */
    int source_at;
};

static const struct link_layer layers[] = {
    {DLT_LINUX_SLL, SLL_HDR_LEN, offsetof(struct sll_header, sll_protocol),
     offsetof(struct sll_header, sll_hatype), offsetof(struct sll_header, sll_addr)},
    {DLT_LINUX_SLL2, SLL2_HDR_LEN, offsetof(struct sll2_header, sll2_protocol),
     offsetof(struct sll2_header, sll2_hatype), offsetof(struct sll2_header, sll2_addr)},
    {DLT_RAW, 0, NOWHERE, NOWHERE, NOWHERE},
    {DLT_IPV4, 0, NOWHERE, NOWHERE, NOWHERE},
    {DLT_IPV6, 0, NOWHERE, NOWHERE, NOWHERE},
    {DLT_NULL, LOOPBACK_HEADER, NOWHERE, NOWHERE, NOWHERE},
    {DLT_LOOP, LOOPBACK_HEADER, NOWHERE, NOWHERE, NOWHERE},
};

static const struct link_layer *layer_find(int type)
{
    for (size_t i = 0; i < ARRAY_SIZE(layers); i++)
        if (layers[i].type == type)
            return &layers[i];
    return NULL;
}

bool link_is_supported(int type)
{
    return type == DLT_EN10MB || layer_find(type);
}

static unsigned word_at(const uint8_t *packet, int offset)
{
    return packet[offset] << 8 | packet[offset + 1];
}

size_t link_to_ethernet(int type, const uint8_t *packet, size_t size, uint8_t *frame, size_t room)
{
    const struct link_layer *layer = layer_find(type);
    struct ethhdr header = {0};

    if (!layer) {
        memcpy(frame, packet, MIN(size, room));
        return MIN(size, room);
    }
    if (size <= layer->header_size)
        return 0;

    const uint8_t *payload = packet + layer->header_size;
    size_t payload_size = MIN(size - layer->header_size, room - sizeof(header));

    if (layer->ethertype_at != NOWHERE)
        header.h_proto = htons(word_at(packet, layer->ethertype_at));
    else
        header.h_proto = htons(payload[0] >> 4 == 6 ? ETH_P_IPV6 : ETH_P_IP);
    if (layer->hardware_at != NOWHERE && word_at(packet, layer->hardware_at) == ARPHRD_ETHER)
        memcpy(header.h_source, packet + layer->source_at, ETH_ALEN);
    memcpy(mempcpy(frame, &header, sizeof(header)), payload, payload_size);
    return sizeof(header) + payload_size;
}
