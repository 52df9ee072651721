#include "capture/frame_summary.h"

#include <arpa/inet.h>

#include "config/rule_fields.h"
#include "datapath/packet.h"
#include "llr/packet.h"

#define PPPOE_LENGTH 8 /* with PPP's protocol */
#define PPP_IPV4 0x0021
#define PPP_IPV6 0x0057

/* Returns the EtherType past any tags and PPPoE, and sets *at to what follows. */
static unsigned link_skip(const uint8_t *frame, size_t size, size_t *at)
{
    unsigned type = 0;

    for (*at = ETH_HLEN; *at <= size; *at += LLR_VLAN_LENGTH) {
        type = ntohs(read16(frame + *at - 2));
        if (type != ETH_P_8021Q && type != ETH_P_8021AD)
            break;
    }
    if (type != ETH_P_PPP_SES || *at + PPPOE_LENGTH > size)
        return type;
    *at += PPPOE_LENGTH;

    unsigned protocol = ntohs(read16(frame + *at - 2));

    return protocol == PPP_IPV4 ? ETH_P_IP : protocol == PPP_IPV6 ? ETH_P_IPV6 : type;
}

static void endpoint_print(FILE *out, bool ipv4, const uint8_t *address, const uint8_t *port)
{
    char text[INET6_ADDRSTRLEN];
    struct in6_addr aligned;

    memcpy(&aligned, address, ipv4 ? sizeof(struct in_addr) : sizeof(aligned));
    fputs(inet_ntop(ipv4 ? AF_INET : AF_INET6, &aligned, text, sizeof(text)), out);
    if (port)
        fprintf(out, ".%u", ntohs(read16(port)));
}

void frame_summary_print(FILE *out, const uint8_t *frame, size_t size)
{
    size_t at;
    unsigned type = link_skip(frame, size, &at);
    bool ipv4 = type == ETH_P_IP;

    if ((!ipv4 && type != ETH_P_IPV6) || at + (ipv4 ? LLR_IPV4_LENGTH : LLR_IPV6_LENGTH) > size) {
        fprintf(out, "ethertype 0x%04x", type);
        return;
    }

    const struct packet packet = {.ip = (uint8_t *)frame + at,
                                  .family = ipv4 ? LLR_IPV4 : LLR_IPV6};
    union rule_value protocol = {.range = {packet_protocol(&packet), packet_protocol(&packet)}};
    size_t ports_at = at + (ipv4 ? 4 * (packet.ip[0] & 0xf) : LLR_IPV6_LENGTH);
    bool has_ports = llr_has_ports(protocol.range.first) && ports_at + 4 <= size &&
                     !(ipv4 && read16(packet.ip + IPV4_AT(frag_off)) & htons(IP_OFFMASK));
    char name[16];

    endpoint_print(out, ipv4, packet_source(&packet), has_ports ? frame + ports_at : NULL);
    fputs(" > ", out);
    endpoint_print(out, ipv4, packet_destination(&packet), has_ports ? frame + ports_at + 2 : NULL);
    fprintf(out, " %s",
            value_list_format(name, sizeof(name), FIELD_PROTO,
                              &(struct value_list){.values = &protocol, .count = 1}));
}
