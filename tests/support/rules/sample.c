#include "support/rules/sample.h"

#include <netinet/in.h>
#include <string.h>

#include "support/rules/fixture.h"

const char *const sample_ifaces[SAMPLE_IFACES] = {"nowhere", "eth0", "eth1", "br0"};

static uint8_t *word_put(uint8_t *next, unsigned word)
{
    next[0] = word >> 8;
    next[1] = word;
    return next + 2;
}

static unsigned transport_length(const struct sample *sample)
{
    return sample->tcp_flags ? 14 : 8;
}

static uint8_t *ipv4_put(uint8_t *header, const struct sample *sample)
{
    static const uint16_t fragment_words[] = {0x4000, 0x2000, 0x00b9};
    size_t length = 20 + 4 * sample->extras;

    header[0] = 0x40 | length / 4;
    header[1] = sample->dscp << 2 | sample->ecn;
    word_put(header + 2, length + transport_length(sample));
    word_put(header + 6, fragment_words[sample->fragment]);
    header[8] = sample->ttl;
    header[9] = sample->protocol;
    memcpy(header + 12, sample->src, 4);
    memcpy(header + 16, sample->dst, 4);
    memset(header + 20, 1, length - 20);
    return header + length;
}

static uint8_t *ipv6_put(uint8_t *header, const struct sample *sample)
{
    static const uint8_t kinds[] = {IPPROTO_HOPOPTS, IPPROTO_DSTOPTS, IPPROTO_ROUTING};
    uint8_t *next_header = header + 6;
    uint8_t *next = header + 40;

    word_put(header, 0x600f | (sample->dscp << 2 | sample->ecn) << 4);
    header[7] = sample->ttl;
    memcpy(header + 8, sample->src, 16);
    memcpy(header + 24, sample->dst, 16);
    for (unsigned i = 0; i < sample->extras; i++) {
        *next_header = kinds[i % 3];
        next_header = next;
        next[1] = i % 3;
        next += 8 + 8 * next[1];
    }
    if (sample->fragment != SAMPLE_WHOLE) {
        *next_header = IPPROTO_FRAGMENT;
        next_header = next;
        word_put(next + 2, sample->fragment == SAMPLE_FIRST_FRAGMENT ? 0x0001 : 0x05a8);
        next += 8;
    }
    *next_header = sample->protocol;
    word_put(header + 4, next + transport_length(sample) - (header + 40));
    return next;
}

unsigned sample_ethertype(const struct sample *sample)
{
    if (sample->other_type)
        return sample->other_type < 0x0600 ? 4 : sample->other_type;
    return sample->labels ? 0x8847 : sample->version == 4 ? 0x0800 : 0x86dd;
}

size_t sample_build(const struct sample *sample, uint8_t frame[SAMPLE_MAX_FRAME])
{
    memset(frame, 0, SAMPLE_MAX_FRAME);

    uint8_t *next = mempcpy(mempcpy(frame, sample->dmac, 6), sample->smac, 6);

    for (unsigned i = 0; i < sample->tags; i++) {
        unsigned outermost = sample->pcp << 13 | 0x1000 | sample->vlan;

        next = word_put(next, i + 1 < sample->tags ? 0x88a8 : 0x8100);
        next = word_put(next, i == 0 && !sample->stripped ? outermost : ~outermost);
    }
    /* The IP header is there whatever the EtherType, as a trap. */
    next = word_put(next, sample->other_type ?: sample_ethertype(sample));
    for (unsigned i = 1; i <= sample->labels; i++)
        next = word_put(word_put(next, 0x4501), 0xfeff | (i == sample->labels) << 8);
    next = sample->version == 4 ? ipv4_put(next, sample) : ipv6_put(next, sample);
    word_put(word_put(next, sample->sport), sample->dport);
    next[13] = sample->tcp_flags;
    return next + transport_length(sample) - frame;
}

unsigned sample_ip_length(const struct sample *sample)
{
    uint8_t frame[SAMPLE_MAX_FRAME];

    return sample_build(sample, frame) - 14 - 4 * (sample->tags + sample->labels);
}

struct llr_verdict sample_probe(const struct sample *sample, struct probe *probe)
{
    uint8_t frame[SAMPLE_MAX_FRAME];
    struct llr_verdict verdict = {.ifindex = sample->ifindex};

    if (sample->stripped)
        verdict.packet = (struct llr_packet){
            .tags = 1, .tag_type = htons(0x8100), .vlan = sample->vlan, .pcp = sample->pcp};
    assert_int_equal(probe_run(probe, frame, sample_build(sample, frame), &verdict), 0);
    return verdict;
}

static bool in_range(unsigned number, const union rule_value *value)
{
    return value->range.first <= number && number <= value->range.last;
}

static bool in_prefix(unsigned version, const uint8_t *address, const struct value_prefix *prefix)
{
    for (unsigned bit = 0; bit < prefix->length; bit++)
        if ((address[bit / 8] ^ prefix->address[bit / 8]) & 0x80 >> bit % 8)
            return false;
    return version == prefix->version;
}

static bool flex_matches(const struct sample *sample, struct value_flex flex)
{
    uint8_t frame[SAMPLE_MAX_FRAME];

    return flex.offset + 2U <= sample_build(sample, frame) &&
           ((frame[flex.offset] << 8 | frame[flex.offset + 1]) & flex.mask) == flex.value;
}

static bool value_matches(const struct sample *sample, enum rule_field field,
                          const union rule_value *value)
{
    bool tagged = sample->tags || sample->stripped;
    bool ports = sample->fragment == SAMPLE_WHOLE &&
                 (sample->protocol == IPPROTO_TCP || sample->protocol == IPPROTO_UDP ||
                  sample->protocol == IPPROTO_SCTP);

    if (sample->other_type &&
        (field <= FIELD_DST || (field >= FIELD_LENGTH && field != FIELD_IFACE)))
        return false;
    switch (field) {
    case FIELD_ETHERTYPE:
        return in_range(sample_ethertype(sample), value) ||
               (tagged && in_range(sample->tags > 1 && !sample->stripped ? 0x88a8 : 0x8100, value));
    case FIELD_DSCP:
        return in_range(sample->dscp, value);
    case FIELD_PROTO:
        return in_range(sample->protocol, value);
    case FIELD_SPORT:
        return ports && in_range(sample->sport, value);
    case FIELD_DPORT:
        return ports && in_range(sample->dport, value);
    case FIELD_PORT:
        return ports && (in_range(sample->sport, value) || in_range(sample->dport, value));
    case FIELD_SRC:
        return in_prefix(sample->version, sample->src, &value->prefix);
    case FIELD_DST:
        return in_prefix(sample->version, sample->dst, &value->prefix);
    case FIELD_SMAC:
        return memcmp(sample->smac, value->mac, 6) == 0;
    case FIELD_DMAC:
        return memcmp(sample->dmac, value->mac, 6) == 0;
    case FIELD_VLAN:
        return tagged && in_range(sample->vlan, value);
    case FIELD_PCP:
        return tagged && in_range(sample->pcp, value);
    case FIELD_LENGTH:
        return in_range(sample_ip_length(sample), value);
    case FIELD_TTL:
        return in_range(sample->ttl, value);
    case FIELD_TCP_FLAGS:
        return ports && sample->protocol == IPPROTO_TCP &&
               (sample->tcp_flags & value->flex.mask) == value->flex.value;
    case FIELD_ICMP_TYPE:
        return sample->fragment == SAMPLE_WHOLE &&
               sample->protocol == (sample->version == 4 ? IPPROTO_ICMP : IPPROTO_ICMPV6) &&
               in_range(sample->sport >> 8, value);
    case FIELD_IFACE:
        return sample->ifindex && strcmp(value->name, sample_ifaces[sample->ifindex]) == 0;
    default:
        return flex_matches(sample, value->flex);
    }
}

/* Whether the packet has what a negated field speaks of. */
static bool field_applies(const struct sample *sample, enum rule_field field,
                          const struct value_list *list)
{
    const union rule_value any_number = {.range = {0, UINT16_MAX}}, any_flags = {.flex = {0}};

    if (field != FIELD_SRC && field != FIELD_DST)
        return field == FIELD_SMAC || field == FIELD_DMAC || field == FIELD_FLEX ||
               field == FIELD_IFACE ||
               value_matches(sample, field, field == FIELD_TCP_FLAGS ? &any_flags : &any_number);
    for (unsigned i = 0; i < list->count; i++)
        if (!sample->other_type && list->values[i].prefix.version == sample->version)
            return true;
    return false;
}

bool sample_matches(const struct sample *sample, const struct rule *rule)
{
    for (unsigned field = 0; field < FIELD_COUNT; field++) {
        const struct value_list *list = &rule->fields[field];
        bool matches = list->count == 0;

        for (unsigned i = 0; i < list->count && !matches; i++)
            matches = value_matches(sample, field, &list->values[i]);
        if (list->negated)
            matches = !matches && field_applies(sample, field, list);
        if (!matches)
            return false;
    }
    return true;
}
