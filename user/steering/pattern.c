#include "steering/pattern.h"

#include <netinet/in.h>
#include <string.h>

#include "llr/packet.h"
#include "nic/note.h"

#define ECN_VALUES 4
#define IPV4_FIRST_BYTE 0x45 /* version 4 without options; the kernel forwards the others */

/* Builds the product of the first `factor` patterns and a list of alternatives, in place. */
struct product {
    struct patterns *patterns;
    unsigned factor;
    struct filter first; /* merged last, since the other alternatives need the originals */
    unsigned alternatives;
};

static void pattern_merge(struct filter *into, const struct filter *more)
{
    for (size_t i = 0; i < sizeof(into->value); i++) {
        ((uint8_t *)&into->value)[i] |= ((const uint8_t *)&more->value)[i];
        ((uint8_t *)&into->mask)[i] |= ((const uint8_t *)&more->mask)[i];
    }
}

static void product_add(struct product *product, const struct filter *alternative)
{
    struct patterns *patterns = product->patterns;

    if (product->alternatives++ == 0) {
        product->first = *alternative;
        return;
    }
    if (patterns->count + product->factor > MAX_FILTERS) {
        patterns->notes |= GAP_ROOM;
        return;
    }
    for (unsigned i = 0; i < product->factor; i++) {
        patterns->items[patterns->count] = patterns->items[i];
        pattern_merge(&patterns->items[patterns->count++], alternative);
    }
}

static void product_finish(struct product *product)
{
    if (product->alternatives == 0)
        product->patterns->count = 0;
    for (unsigned i = 0; i < product->factor; i++)
        pattern_merge(&product->patterns->items[i], &product->first);
}

/* Covers the range with the fewest aligned blocks. */
static void ports_add(struct product *product, enum rule_field field, struct value_range range)
{
    for (uint32_t first = range.first, size; first <= range.last; first += size) {
        struct filter block = {0};

        size = range_block_size(first, range.last);
        *(field == FIELD_SPORT ? &block.value.sport : &block.value.dport) = htons(first);
        *(field == FIELD_SPORT ? &block.mask.sport : &block.mask.dport) = htons(-size);
        product_add(product, &block);
    }
}

static void prefix_add(struct product *product, enum rule_field field,
                       const struct value_prefix *prefix)
{
    struct filter block = {0};
    uint8_t *mask = field == FIELD_SRC ? block.mask.src : block.mask.dst;

    memcpy(field == FIELD_SRC ? block.value.src : block.value.dst, prefix->address,
           prefix->version == 4 ? sizeof(struct in_addr) : sizeof(struct in6_addr));
    for (unsigned bit = 0; bit < prefix->length; bit++)
        mask[bit / 8] |= 0x80 >> bit % 8;
    product_add(product, &block);
}

static void mac_add(struct product *product, enum rule_field field, const uint8_t *mac)
{
    struct filter exact = {0};

    memcpy(field == FIELD_SMAC ? exact.value.smac : exact.value.dmac, mac, ETH_ALEN);
    memset(field == FIELD_SMAC ? exact.mask.smac : exact.mask.dmac, UINT8_MAX, ETH_ALEN);
    product_add(product, &exact);
}

/* A flex filter compares whole bytes. The first one also keeps igc from ignoring a TOS of 0. */
static void tos_add(struct product *product, unsigned tos)
{
    product_add(product, &(struct filter){.value.user = {IPV4_FIRST_BYTE, tos},
                                          .mask.user = {UINT8_MAX, UINT8_MAX}});
}

/* Where IPv6 has an extension header, a NIC may take that for the protocol. We never do. */
static bool protocol_is_extension_header(unsigned protocol)
{
    return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
           protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_AH || protocol == IPPROTO_DSTOPTS;
}

static void number_add(struct product *product, enum rule_field field, unsigned number,
                       unsigned version)
{
    struct filter exact = {0};

    if (field == FIELD_DSCP) {
        tos_add(product, number * ECN_VALUES);
        return;
    }
    if (field == FIELD_PROTO && version == 6 && protocol_is_extension_header(number)) {
        product->patterns->notes |= GAP_PROTOCOL;
        return;
    }
    if (field == FIELD_PROTO) {
        exact.value.protocol = number;
        exact.mask.protocol = UINT8_MAX;
    } else {
        exact.value.tci = htons(field == FIELD_VLAN ? number : number << LLR_VLAN_PCP_SHIFT);
        exact.mask.tci = htons(field == FIELD_VLAN ? LLR_VLAN_ID_MASK : LLR_VLAN_PCP_MASK);
    }
    product_add(product, &exact);
}

static void value_add(struct product *product, enum rule_field field, const union rule_value *value,
                      unsigned version)
{
    switch (field) {
    case FIELD_SPORT:
    case FIELD_DPORT:
        ports_add(product, field, value->range);
        break;
    case FIELD_SRC:
    case FIELD_DST:
        if (value->prefix.version == version)
            prefix_add(product, field, &value->prefix);
        break;
    case FIELD_SMAC:
    case FIELD_DMAC:
        mac_add(product, field, value->mac);
        break;
    default:
        for (unsigned number = value->range.first; number <= value->range.last; number++)
            number_add(product, field, number, version);
    }
}

void patterns_start(struct patterns *patterns, uint32_t flow_type)
{
    patterns->items[0] = (struct filter){0};
    filter_set_flow_type(&patterns->items[0], flow_type);
    patterns->count = 1;
    patterns->notes = 0;
}

void patterns_narrow(struct patterns *patterns, enum rule_field field,
                     const struct value_list *list, unsigned version)
{
    struct product product = {.patterns = patterns, .factor = patterns->count};

    if (list->count == 0)
        return;
    for (unsigned i = 0; i < list->count && !(patterns->notes & GAP_ROOM); i++)
        value_add(&product, field, &list->values[i], version);
    product_finish(&product);
}

void patterns_mark_ecn(struct patterns *patterns)
{
    struct product product = {.patterns = patterns, .factor = patterns->count};

    for (unsigned ecn = 1; ecn < ECN_VALUES; ecn++)
        tos_add(&product, ecn);
    product_finish(&product);
}
