#include "floods/signature.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "config/rule_fields.h"

#define MISSED_PERCENT 3        /* of the samples, by all fields together */
#define MIXED_MISSED_PERCENT 15 /* where real traffic is among them */
#define MOST_VALUES 4           /* in one field; with more it is taken to be random */
#define LEAST_REPEATS 3         /* of a value, for it to be no chance */
#define LEAST_PREFIX 8          /* bits of an IPv4 address */

/* Any field's value. An IPv4 address is mapped into IPv6. */
typedef unsigned __int128 number;

#define ABSENT (~(number)0)
#define IPV4_MAPPED ((number)0xffff << 32)

struct span {
    number first, last;
};

struct draft {
    struct spans {
        struct span each[MOST_VALUES];
        unsigned count; /* 0: the rule does not name the field */
    } fields[FIELD_COUNT];
    const struct llr_flood_sample *covered[MOST_SAMPLES];
    size_t count, least_count;
};

/* In the order in which they may use up what can be missed. */
static const enum rule_field chosen[] = {
    FIELD_PROTO, FIELD_DST,       FIELD_SPORT,     FIELD_DPORT,  FIELD_SRC,
    FIELD_DSCP,  FIELD_TCP_FLAGS, FIELD_ICMP_TYPE, FIELD_LENGTH, FIELD_TTL,
    FIELD_SMAC,  FIELD_DMAC,      FIELD_ETHERTYPE};
static const enum rule_field ranged[] = {FIELD_SRC,   FIELD_DST,    FIELD_SPORT,
                                         FIELD_DPORT, FIELD_LENGTH, FIELD_TTL};

/* Reservoir sampling: Vitter's algorithm R. */
void samples_add(struct samples *samples, const struct llr_flood_sample *sample)
{
    uint64_t place = samples->count < MOST_SAMPLES ? samples->count++
                                                   : llr_mix(samples->seen) % (samples->seen + 1);

    samples->seen++;
    if (place < MOST_SAMPLES)
        samples->each[place] = *sample;
}

static number bytes_read(const void *bytes, size_t size)
{
    number value = 0;

    for (size_t i = 0; i < size; i++)
        value = value << 8 | ((const uint8_t *)bytes)[i];
    return value;
}

static number address_read(const union llr_traits *traits, const __be32 *address)
{
    return traits->version == 4 ? IPV4_MAPPED | bytes_read(address, 4) : bytes_read(address, 16);
}

static number link_field_read(const union llr_traits *traits, enum rule_field field)
{
    if (field == FIELD_SMAC || field == FIELD_DMAC)
        return bytes_read(field == FIELD_SMAC ? traits->source : traits->destination, 6);
    return ABSENT;
}

/* As the classifier sees it, to which a fragment has no transport header. */
static number field_read(const struct llr_flood_sample *sample, enum rule_field field)
{
    const union llr_traits *traits = &sample->traits;
    bool is_whole = traits->piece == LLR_WHOLE;
    uint8_t icmp = traits->version == 4 ? LLR_PROTOCOL_ICMP : LLR_PROTOCOL_ICMPV6;

    if (field == FIELD_ETHERTYPE)
        return ntohs(traits->ethertype);
    if (!traits->version)
        return link_field_read(traits, field);
    switch (field) {
    case FIELD_DSCP:
        return sample->dscp;
    case FIELD_PROTO:
        return traits->protocol;
    case FIELD_SPORT:
    case FIELD_DPORT:
        if (!is_whole || !llr_has_ports(traits->protocol))
            return ABSENT;
        return field == FIELD_SPORT ? traits->sport : traits->dport;
    case FIELD_SRC:
    case FIELD_DST:
        return address_read(traits, field == FIELD_SRC ? traits->source : traits->destination);
    case FIELD_LENGTH:
        return traits->length;
    case FIELD_TTL:
        return traits->ttl;
    case FIELD_TCP_FLAGS:
        return is_whole && traits->protocol == LLR_PROTOCOL_TCP ? traits->flags : ABSENT;
    case FIELD_ICMP_TYPE:
        return is_whole && traits->protocol == icmp ? traits->flags : ABSENT;
    default:
        return ABSENT;
    }
}

static bool spans_hold(const struct spans *spans, number value)
{
    for (unsigned i = 0; i < spans->count; i++)
        if (spans->each[i].first <= value && value <= spans->each[i].last)
            return value != ABSENT;
    return !spans->count;
}

static bool draft_matches(const struct draft *draft, const struct llr_flood_sample *sample)
{
    for (enum rule_field field = 0; field < FIELD_COUNT; field++)
        if (!spans_hold(&draft->fields[field], field_read(sample, field)))
            return false;
    return true;
}

/* Returns false, and changes nothing, if the rule would then miss too many samples. */
static bool draft_narrow(struct draft *draft, enum rule_field field, struct spans spans)
{
    size_t kept = 0;

    for (size_t i = 0; i < draft->count; i++)
        kept += spans_hold(&spans, field_read(draft->covered[i], field));
    if (!spans.count || kept < draft->least_count)
        return false;
    kept = 0;
    for (size_t i = 0; i < draft->count; i++)
        if (spans_hold(&spans, field_read(draft->covered[i], field)))
            draft->covered[kept++] = draft->covered[i];
    draft->count = kept;
    draft->fields[field] = spans;
    return true;
}

static int number_compare(const void *one, const void *other)
{
    const number *a = one, *b = other;

    return (*a > *b) - (*a < *b);
}

static void values_sort(const struct draft *draft, enum rule_field field, number *values)
{
    for (size_t i = 0; i < draft->count; i++)
        values[i] = field_read(draft->covered[i], field);
    qsort(values, draft->count, sizeof(*values), number_compare);
}

/* The most frequent of the sorted values that `taken` lacks; or ABSENT. */
static number value_most_frequent(const number *values, size_t count, const struct spans *taken)
{
    number best = ABSENT;
    size_t most = LEAST_REPEATS - 1;

    for (size_t first = 0, end; first < count && values[first] != ABSENT; first = end) {
        for (end = first; end < count && values[end] == values[first];)
            end++;
        if (end - first > most && !(taken->count && spans_hold(taken, values[first]))) {
            most = end - first;
            best = values[first];
        }
    }
    return best;
}

static number low_bits(unsigned count)
{
    return ((number)1 << count) - 1;
}

static bool field_is_address(enum rule_field field)
{
    return field == FIELD_SRC || field == FIELD_DST;
}

/* Its few values, or else the longest prefix round its median address. */
static void draft_choose(struct draft *draft, enum rule_field field)
{
    number values[MOST_SAMPLES], value;
    struct spans spans = {0};

    values_sort(draft, field, values);
    while (spans.count < MOST_VALUES &&
           (value = value_most_frequent(values, draft->count, &spans)) != ABSENT) {
        spans.each[spans.count++] = (struct span){value, value};
        if (draft_narrow(draft, field, spans))
            return;
    }
    value = values[draft->count / 2];
    if (!field_is_address(field) || value == ABSENT)
        return;

    unsigned most_open = (value >> 32 == IPV4_MAPPED >> 32 ? 32 : 120) - LEAST_PREFIX;

    for (unsigned open = 1; open <= most_open; open++)
        if (draft_narrow(draft, field,
                         (struct spans){{{value & ~low_bits(open), value | low_bits(open)}}, 1}))
            return;
}

/* What the field allows so far, or could: that of the flood's IP version. */
static struct span field_bounds(const struct draft *draft, enum rule_field field, number value)
{
    if (draft->fields[field].count)
        return draft->fields[field].each[0];
    if (!field_is_address(field))
        return (struct span){0, rule_fields[field].most};
    return value >> 32 == IPV4_MAPPED >> 32 ? (struct span){IPV4_MAPPED, IPV4_MAPPED | low_bits(32)}
                                            : (struct span){IPV4_MAPPED << 1, ABSENT - 1};
}

/* The flood's range, widened to round numbers until a bystander stops it. Returns how many do. */
static size_t range_find(const struct draft *draft, enum rule_field field,
                         const struct samples *bystanders, struct span *range)
{
    number values[MOST_SAMPLES];
    size_t outside = 0;

    values_sort(draft, field, values);

    const struct span flood = {values[0], values[draft->count - 1]};
    struct span free = field_bounds(draft, field, flood.first);

    if (draft->fields[field].count > 1 || flood.last > free.last)
        return 0;
    for (size_t i = 0; i < bystanders->count; i++) {
        number value = field_read(&bystanders->each[i], field);

        if (value == ABSENT || !draft_matches(draft, &bystanders->each[i]))
            continue;
        outside += value < flood.first || value > flood.last;
        free.first = value < flood.first ? MAX(free.first, value + 1) : free.first;
        free.last = value > flood.last ? MIN(free.last, value - 1) : free.last;
    }
    *range = flood;
    for (unsigned bits = 1; bits < 128; bits++) {
        if ((flood.first & ~low_bits(bits)) >= free.first)
            range->first = flood.first & ~low_bits(bits);
        if ((flood.last | low_bits(bits)) <= free.last)
            range->last = flood.last | low_bits(bits);
    }
    return outside;
}

/* Returns false once no range would leave out a quarter of the bystanders that still match. */
static bool draft_spare(struct draft *draft, const struct samples *bystanders)
{
    size_t matching = 0, most = 0;
    enum rule_field best = FIELD_SRC;
    struct span range, best_range = {0};

    for (size_t i = 0; i < bystanders->count; i++)
        matching += draft_matches(draft, &bystanders->each[i]);
    for (size_t i = 0; i < ARRAY_SIZE(ranged) && matching; i++) {
        size_t outside = range_find(draft, ranged[i], bystanders, &range);

        if (outside > most) {
            most = outside;
            best = ranged[i];
            best_range = range;
        }
    }
    return most && 4 * most >= matching &&
           draft_narrow(draft, best, (struct spans){{best_range}, 1});
}

static void address_append(struct text *text, number value)
{
    bool is_ipv4 = value >> 32 == IPV4_MAPPED >> 32;
    char address[INET6_ADDRSTRLEN];
    uint8_t bytes[16];

    for (size_t i = sizeof(bytes); i-- > 0; value >>= 8)
        bytes[i] = value;
    text_append(
        text, "%s",
        inet_ntop(is_ipv4 ? AF_INET : AF_INET6, bytes + 12 * is_ipv4, address, sizeof(address)));
}

static void addresses_append(struct text *text, const struct spans *spans)
{
    text_append(text, "%s", spans->count > 1 ? "[" : "");
    for (const struct span *span = spans->each; span < spans->each + spans->count; span++) {
        bool is_ipv4 = span->first >> 32 == IPV4_MAPPED >> 32;
        unsigned open = 0;

        while (open < 127 && (span->first | low_bits(open)) < span->last)
            open++;
        text_append(text, "%s%s", span > spans->each ? ", " : "", is_ipv4 ? "" : "\"");
        address_append(text, span->first);
        if (span->first & low_bits(open) || span->first + low_bits(open) != span->last) {
            text_append(text, "-");
            address_append(text, span->last);
        } else if (open) {
            text_append(text, "/%u", (is_ipv4 ? 32 : 128) - open);
        }
        text_append(text, "%s", is_ipv4 ? "" : "\"");
    }
    text_append(text, "%s", spans->count > 1 ? "]" : "");
}

static void values_append(struct text *text, enum rule_field field, const struct spans *spans)
{
    union rule_value values[MOST_VALUES] = {0};
    struct value_list list = {.values = values, .count = spans->count};
    char out[128];

    for (unsigned i = 0; i < spans->count; i++) {
        const struct span *span = &spans->each[i];

        if (rule_fields[field].kind == VALUE_MAC)
            for (unsigned byte = 0; byte < sizeof(values[i].mac); byte++)
                values[i].mac[byte] = span->first >> 8 * (sizeof(values[i].mac) - 1 - byte);
        else if (rule_fields[field].kind == VALUE_FLAGS)
            values[i].flex = (struct value_flex){.value = span->first, .mask = UINT8_MAX};
        else
            values[i].range = (struct value_range){span->first, span->last};
    }
    value_list_normalize(field, &list);
    text_append(text, "%s", value_list_format(out, sizeof(out), field, &list));
}

static struct text draft_format(const struct draft *draft)
{
    struct text text = {""};
    bool is_ip = false;

    for (enum rule_field field = 0; field < FIELD_COUNT; field++) {
        const struct spans *spans = &draft->fields[field];

        if (!spans->count || (field == FIELD_ETHERTYPE && is_ip))
            continue;
        is_ip |= field <= FIELD_DST;
        text_append(&text, "%s%s: ", text.bytes[0] ? ", " : "{", rule_fields[field].name);
        if (field_is_address(field))
            addresses_append(&text, spans);
        else
            values_append(&text, field, spans);
    }
    text_append(&text, "%s", text.bytes[0] ? "}" : "{dscp: 0-63}");
    return text;
}

/* Under --monitor, other classes' traffic is among the samples. */
static void draft_begin(struct draft *draft, const struct samples *flood)
{
    const size_t missed_percent = flood->has_real_traffic ? MIXED_MISSED_PERCENT : MISSED_PERCENT;
    size_t counts[LLR_MAX_CLASSES] = {0};
    int only = -1;

    for (size_t i = 0; i < flood->count; i++)
        if (4 * ++counts[flood->each[i].class % LLR_MAX_CLASSES] > 3 * flood->count)
            only = flood->each[i].class;
    for (size_t i = 0; i < flood->count; i++)
        if (only < 0 || flood->each[i].class == only)
            draft->covered[draft->count++] = &flood->each[i];
    draft->least_count = draft->count - draft->count * missed_percent / 100;
}

struct text signature_find(const struct samples *flood, const struct samples *bystanders)
{
    struct draft draft = {0};

    draft_begin(&draft, flood);
    for (size_t i = 0; i < ARRAY_SIZE(chosen) && draft.count; i++)
        draft_choose(&draft, chosen[i]);
    for (size_t i = 0; i < ARRAY_SIZE(ranged) && draft.count && draft_spare(&draft, bystanders);)
        i++;
    return draft_format(&draft);
}
