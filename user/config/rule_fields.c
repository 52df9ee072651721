#include "config/rule_fields.h"

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"

/* IANA's registry of DSCPs, then other spellings in common use. */
static const struct named_number dscp_names[] = {
    {"CS0", 0},   {"LE", 1},      {"CS1", 8},          {"AF11", 10}, {"AF12", 12},
    {"AF13", 14}, {"CS2", 16},    {"AF21", 18},        {"AF22", 20}, {"AF23", 22},
    {"CS3", 24},  {"AF31", 26},   {"AF32", 28},        {"AF33", 30}, {"CS4", 32},
    {"AF41", 34}, {"AF42", 36},   {"AF43", 38},        {"CS5", 40},  {"VOICE-ADMIT", 44},
    {"EF", 46},   {"CS6", 48},    {"CS7", 56},         {"BE", 0},    {"DF", 0},
    {"VA", 44},   {"default", 0}, {"VOICE_ADMIT", 44}, {0},
};

/* Built in, so that a file means the same on a host without /etc/protocols. */
static const struct named_number protocol_names[] = {
    {"icmp", 1},   {"igmp", 2},      {"ipip", 4},    {"tcp", 6},
    {"udp", 17},   {"dccp", 33},     {"rsvp", 46},   {"gre", 47},
    {"esp", 50},   {"ah", 51},       {"icmpv6", 58}, {"eigrp", 88},
    {"ospf", 89},  {"pim", 103},     {"vrrp", 112},  {"l2tp", 115},
    {"sctp", 132}, {"udplite", 136}, {"icmp6", 58},  {"ipv6-icmp", 58},
    {0},
};

static const struct named_number protocol_synonyms[] = {{"ipv6", 41}, {"6in4", 41}, {0}};

/* Likewise: as /etc/services has them, and as people say. */
static const struct named_number service_names[] = {
    {"ftp-data", 20},
    {"ftp", 21},
    {"ssh", 22},
    {"telnet", 23},
    {"smtp", 25},
    {"tacacs", 49},
    {"domain", 53},
    {"dns", 53},
    {"bootps", 67},
    {"bootpc", 68},
    {"tftp", 69},
    {"http", 80},
    {"www", 80},
    {"kerberos", 88},
    {"pop3", 110},
    {"ntp", 123},
    {"imap", 143},
    {"snmp", 161},
    {"snmp-trap", 162},
    {"bgp", 179},
    {"ptp-event", 319},
    {"ptp-general", 320},
    {"ldap", 389},
    {"https", 443},
    {"isakmp", 500},
    {"syslog", 514},
    {"rip", 520},
    {"ripng", 521},
    {"dhcpv6-client", 546},
    {"dhcpv6-server", 547},
    {"rtsp", 554},
    {"submission", 587},
    {"ldaps", 636},
    {"ldp", 646},
    {"domain-s", 853},
    {"rsync", 873},
    {"imaps", 993},
    {"pop3s", 995},
    {"openvpn", 1194},
    {"l2tp", 1701},
    {"h323", 1720},
    {"radius", 1812},
    {"radius-acct", 1813},
    {"nfs", 2049},
    {"rdp", 3389},
    {"stun", 3478},
    {"bfd", 3784},
    {"bfd-control", 3784},
    {"bfd-echo", 3785},
    {"ipsec-nat-t", 4500},
    {"iax", 4569},
    {"vxlan", 4789},
    {"sip", 5060},
    {"sips", 5061},
    {"sip-tls", 5061},
    {"mdns", 5353},
    {"babel", 6696},
    {"http-alt", 8080},
    {0},
};

/* IEEE's EtherTypes: nft's names, and those of protocols that keep a network running. */
static const struct named_number ethertype_names[] = {
    {"llc", 0x0004},
    {"ip", 0x0800},
    {"arp", 0x0806},
    {"vlan", 0x8100},
    {"ip6", 0x86dd},
    {"lacp", 0x8809},
    {"mpls", 0x8847},
    {"mpls-multicast", 0x8848},
    {"pppoe-discovery", 0x8863},
    {"pppoe", 0x8864},
    {"eapol", 0x888e},
    {"8021ad", 0x88a8},
    {"lldp", 0x88cc},
    {"macsec", 0x88e5},
    {"ptp", 0x88f7},
    {"cfm", 0x8902},
    {"ipv4", 0x0800},
    {"ipv6", 0x86dd},
    {"8021q", 0x8100},
    {"802.1q", 0x8100},
    {"802.1ad", 0x88a8},
    {0},
};

static const struct named_number tcp_flag_names[] = {
    {"fin", 0x01}, {"syn", 0x02}, {"rst", 0x04}, {"psh", 0x08}, {"ack", 0x10},
    {"urg", 0x20}, {"ecn", 0x40}, {"cwr", 0x80}, {"ece", 0x40}, {0},
};

/* nft's names, with IANA's types in ICMP and in ICMPv6. No rule applies to neighbour discovery. */
#define ICMP_TYPES(X)                     \
    X(0, "echo-reply", 0, 129)            \
    X(1, "destination-unreachable", 3, 1) \
    X(2, "source-quench", 4, -1)          \
    X(3, "redirect", 5, -1)               \
    X(4, "echo-request", 8, 128)          \
    X(5, "router-advertisement", 9, -1)   \
    X(6, "router-solicitation", 10, -1)   \
    X(7, "time-exceeded", 11, 3)          \
    X(8, "parameter-problem", 12, 4)      \
    X(9, "timestamp-request", 13, -1)     \
    X(10, "timestamp-reply", 14, -1)      \
    X(11, "info-request", 15, -1)         \
    X(12, "info-reply", 16, -1)           \
    X(13, "address-mask-request", 17, -1) \
    X(14, "address-mask-reply", 18, -1)   \
    X(15, "packet-too-big", -1, 2)

#define X(index, name, ipv4, ipv6) {name, ICMP_FIRST_NAMED + 2 * (index)},
static const struct named_number icmp_names[] = {ICMP_TYPES(X){0}};
#undef X

int icmp_named_type(unsigned number, unsigned version)
{
#define X(index, name, ipv4, ipv6) [index] = {ipv4, ipv6},
    static const int16_t types[][2] = {ICMP_TYPES(X)};
#undef X
    size_t index = (number - ICMP_FIRST_NAMED) / 2;

    return index < ARRAY_SIZE(types) ? types[index][version == 6] : -1;
}

#define PORT_HINT "0-65535, a range such as 16384-32767, or a name such as sip, ssh or dns"
#define PREFIX_HINT "an address or a prefix, such as 10.0.1.0/24 or 2001:db8::/32"
#define MAC_HINT "six bytes, such as 02:00:5e:10:00:01"

const struct field_type rule_fields[FIELD_COUNT] = {
    [FIELD_DSCP] = {"dscp", VALUE_RANGE, 63, dscp_names, "DSCP", "0-63, EF, CS0-CS7 or AF11-AF43",
                    NULL},
    [FIELD_PROTO] = {"proto", VALUE_RANGE, 255, protocol_names, "protocol",
                     "0-255, or a name such as tcp, udp, sctp, icmp, icmpv6, gre, esp or ospf",
                     protocol_synonyms},
    [FIELD_SPORT] = {"sport", VALUE_RANGE, 65535, NULL, "port", PORT_HINT, service_names},
    [FIELD_DPORT] = {"dport", VALUE_RANGE, 65535, NULL, "port", PORT_HINT, service_names},
    [FIELD_PORT] = {"port", VALUE_RANGE, 65535, NULL, "port", PORT_HINT, service_names},
    [FIELD_SRC] = {"src", VALUE_PREFIX, 0, NULL, "address", PREFIX_HINT, NULL},
    [FIELD_DST] = {"dst", VALUE_PREFIX, 0, NULL, "address", PREFIX_HINT, NULL},
    [FIELD_SMAC] = {"smac", VALUE_MAC, 0, NULL, "MAC address", MAC_HINT, NULL},
    [FIELD_DMAC] = {"dmac", VALUE_MAC, 0, NULL, "MAC address", MAC_HINT, NULL},
    [FIELD_VLAN] = {"vlan", VALUE_RANGE, 4095, NULL, "VLAN", "0-4095, or a range such as 100-199",
                    NULL},
    [FIELD_PCP] = {"pcp", VALUE_RANGE, 7, NULL, "VLAN priority", "0-7", NULL},
    [FIELD_FLEX] = {"flex", VALUE_FLEX, 0, NULL, "flex", "{offset: N, value: V, mask: M}", NULL},
    [FIELD_ETHERTYPE] =
        {"ethertype", VALUE_RANGE, 65535, ethertype_names, "EtherType",
         "a number such as 0x88f7, or a name such as ip, ip6, arp, mpls, ptp or llc", NULL},
    [FIELD_LENGTH] = {"length", VALUE_RANGE, 65535, NULL, "length",
                      "the IP packet's bytes, or a range such as 0-300", NULL},
    [FIELD_TTL] = {"ttl", VALUE_RANGE, 255, NULL, "TTL", "0-255, or a range such as 254-255", NULL},
    [FIELD_TCP_FLAGS] =
        {"tcp-flags", VALUE_FLAGS, 255, tcp_flag_names, "TCP flags",
         "one of fin, syn, rst, psh, ack, urg, ecn and cwr; or \"syn / syn|ack\" for "
         "SYN without ACK; or \"== syn|ack\" for exactly those",
         NULL},
    [FIELD_ICMP_TYPE] =
        {"icmp-type", VALUE_RANGE, 255, icmp_names, "ICMP type",
         "0-255, or a name such as echo-request, echo-reply, destination-unreachable, "
         "time-exceeded or packet-too-big",
         NULL},
    [FIELD_IFACE] = {"iface", VALUE_NAME, 0, NULL, "interface",
                     "a name that `ip link` shows, or the start of one and \"*\"", NULL},
};

struct value_prefix prefix_shorten(struct value_prefix prefix, unsigned length)
{
    for (unsigned i = length / 8; i < sizeof(prefix.address); i++)
        prefix.address[i] &= i == length / 8 ? 0xff00 >> length % 8 : 0;
    prefix.length = length;
    return prefix;
}

static int value_compare(const void *left, const void *right, void *kind)
{
    const union rule_value *a = left;
    const union rule_value *b = right;

    switch (*(enum value_kind *)kind) {
    case VALUE_RANGE:
        return a->range.first - b->range.first;
    case VALUE_PREFIX:
        return memcmp(&a->prefix, &b->prefix, sizeof(a->prefix));
    case VALUE_MAC:
        return memcmp(a->mac, b->mac, sizeof(a->mac));
    case VALUE_NAME:
        return strcmp(a->name, b->name);
    default:
        return (a->flex.offset - b->flex.offset)
                   ?: (a->flex.value - b->flex.value) ?: a->flex.mask - b->flex.mask;
    }
}

/* Whether `kept`, widened if need be, also stands for `next`, which sorts after it. */
static bool value_absorb(enum value_kind kind, union rule_value *kept, const union rule_value *next)
{
    if (kind == VALUE_RANGE && next->range.first <= kept->range.last + 1) {
        kept->range.last = MAX(kept->range.last, next->range.last);
        return true;
    }
    if (kind == VALUE_PREFIX) {
        struct value_prefix shortened = prefix_shorten(next->prefix, kept->prefix.length);

        return memcmp(&shortened, &kept->prefix, sizeof(shortened)) == 0;
    }
    return value_compare(kept, next, &kind) == 0;
}

void value_list_normalize(enum rule_field field, struct value_list *list)
{
    enum value_kind kind = rule_fields[field].kind;
    unsigned last = 0;

    if (!list->count)
        return;
    qsort_r(list->values, list->count, sizeof(list->values[0]), value_compare, &kind);
    for (unsigned i = 1; i < list->count; i++)
        if (!value_absorb(kind, &list->values[last], &list->values[i]))
            list->values[++last] = list->values[i];
    list->count = last + 1;
}
