#include "config/rule_fields.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "config/quantity.h"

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
    {"icmp", 1},       {"igmp", 2},   {"ipip", 4},      {"tcp", 6},
    {"udp", 17},       {"dccp", 33},  {"ipv6", 41},     {"rsvp", 46},
    {"gre", 47},       {"esp", 50},   {"ah", 51},       {"icmpv6", 58},
    {"eigrp", 88},     {"ospf", 89},  {"pim", 103},     {"vrrp", 112},
    {"l2tp", 115},     {"sctp", 132}, {"udplite", 136}, {"icmp6", 58},
    {"ipv6-icmp", 58}, {0},
};

#define PORT_HINT "0-65535, or a range such as 16384-32767"
#define PREFIX_HINT "an address or a prefix, such as 10.0.1.0/24 or 2001:db8::/32"
#define MAC_HINT "six bytes, such as 02:00:5e:10:00:01"

const struct field_type rule_fields[FIELD_COUNT] = {
    [FIELD_DSCP] = {"dscp", VALUE_RANGE, 63, dscp_names, "DSCP", "0-63, EF, CS0-CS7 or AF11-AF43"},
    [FIELD_PROTO] = {"proto", VALUE_RANGE, 255, protocol_names, "protocol",
                     "0-255, or a name such as tcp, udp, sctp, icmp, icmpv6, gre, esp or ospf"},
    [FIELD_SPORT] = {"sport", VALUE_RANGE, 65535, NULL, "port", PORT_HINT},
    [FIELD_DPORT] = {"dport", VALUE_RANGE, 65535, NULL, "port", PORT_HINT},
    [FIELD_PORT] = {"port", VALUE_RANGE, 65535, NULL, "port", PORT_HINT},
    [FIELD_SRC] = {"src", VALUE_PREFIX, 0, NULL, "address", PREFIX_HINT},
    [FIELD_DST] = {"dst", VALUE_PREFIX, 0, NULL, "address", PREFIX_HINT},
    [FIELD_SMAC] = {"smac", VALUE_MAC, 0, NULL, "MAC address", MAC_HINT},
    [FIELD_DMAC] = {"dmac", VALUE_MAC, 0, NULL, "MAC address", MAC_HINT},
    [FIELD_VLAN] = {"vlan", VALUE_RANGE, 4095, NULL, "VLAN", "0-4095, or a range such as 100-199"},
    [FIELD_PCP] = {"pcp", VALUE_RANGE, 7, NULL, "VLAN priority", "0-7"},
    [FIELD_FLEX] = {"flex", VALUE_FLEX, 0, NULL, "flex", "{offset: N, value: V, mask: M}"},
};

static int value_unknown(const struct field_type *type, const char *text, struct error *error)
{
    if (strpbrk(text, ",;"))
        return error_set(error, EINVAL, "unknown %s \"%s\"; write several values as [a, b]",
                         type->noun, text);
    return error_set(error, EINVAL, "unknown %s \"%s\"; use %s", type->noun, text, type->hint);
}

static int value_parse_range(const struct field_type *type, const char *text,
                             struct value_range *range, struct error *error)
{
    for (const struct named_number *named = type->names; named && named->name; named++) {
        if (strcasecmp(text, named->name) == 0) {
            *range = (struct value_range){named->number, named->number};
            return 0;
        }
    }
    if (!range_parse(text, type->most, range))
        return value_unknown(type, text, error);
    if (range->first > range->last)
        return error_set(error, EINVAL, "the range \"%s\" runs backwards; use %u-%u", text,
                         range->last, range->first);
    return 0;
}

static struct value_prefix prefix_shorten(struct value_prefix prefix, unsigned length)
{
    for (unsigned i = length / 8; i < sizeof(prefix.address); i++)
        prefix.address[i] &= i == length / 8 ? 0xff00 >> length % 8 : 0;
    prefix.length = length;
    return prefix;
}

static int value_parse_prefix(const struct field_type *type, const char *text,
                              struct value_prefix *prefix, struct error *error)
{
    int family = strchr(text, ':') ? AF_INET6 : AF_INET;
    uint64_t length = family == AF_INET ? 32 : 128;
    const char *slash = strchrnul(text, '/');
    char address[INET6_ADDRSTRLEN + 1]; /* an address that is cut to fit is still too long */
    char network[INET6_ADDRSTRLEN];
    struct value_prefix host = {.version = family == AF_INET ? 4 : 6};

    snprintf(address, sizeof(address), "%.*s", (int)(slash - text), text);
    if (inet_pton(family, address, host.address) != 1)
        return value_unknown(type, text, error);
    if (*slash && !number_parse(slash + 1, 0, length, &length))
        return strpbrk(text, ",;")
                   ? value_unknown(type, text, error)
                   : error_set(error, EINVAL, "bad prefix length in \"%s\"; use /0 to /%u", text,
                               family == AF_INET ? 32 : 128);
    *prefix = prefix_shorten(host, length);
    if (memcmp(prefix->address, host.address, sizeof(host.address)) == 0)
        return 0;
    return error_set(error, EINVAL,
                     "\"%s\" has bits set past its length; use %s/%u for the network, or %s for "
                     "the host",
                     text, inet_ntop(family, prefix->address, network, sizeof(network)),
                     prefix->length, address);
}

/* `layout` has an x for each hexadecimal digit. */
static bool mac_parse_as(const char *layout, const char *text, uint8_t mac[6])
{
    unsigned digits = 0;

    for (; *layout; layout++, text++) {
        int character = tolower((unsigned char)*text);

        if (*layout == 'x' ? !isxdigit(character) : character != *layout)
            return false;
        if (*layout == 'x') {
            uint8_t *byte = &mac[digits++ / 2];

            *byte = *byte << 4 | (isdigit(character) ? character - '0' : character - 'a' + 10);
        }
    }
    return !*text;
}

int value_parse(enum rule_field field, const char *text, union rule_value *value,
                struct error *error)
{
    const struct field_type *type = &rule_fields[field];

    memset(value, 0, sizeof(*value));
    if (type->kind == VALUE_RANGE)
        return value_parse_range(type, text, &value->range, error);
    if (type->kind == VALUE_PREFIX)
        return value_parse_prefix(type, text, &value->prefix, error);
    if (type->kind == VALUE_MAC && (mac_parse_as("xx:xx:xx:xx:xx:xx", text, value->mac) ||
                                    mac_parse_as("xx-xx-xx-xx-xx-xx", text, value->mac) ||
                                    mac_parse_as("xxxx.xxxx.xxxx", text, value->mac)))
        return 0;
    return value_unknown(type, text, error);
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
