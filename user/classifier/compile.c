#include "classifier/compile.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "classifier/trie.h"
#include "config/rule_fields.h"

/* A range of 16-bit numbers is at most this many aligned blocks: 1-65534 needs them all. */
#define MAX_PATTERNS_PER_VALUE 30

_Static_assert(LLR_MAX_CLASSES == 1 << LLR_CHOICE_RULE_SHIFT, "a choice begins with the class");

struct key {
    enum rule_field field;
    unsigned size;    /* in bytes */
    unsigned variant; /* the IP version of an address, or the offset of a flex word */
};

static const struct key keys[LLR_KEY_FLEX] = {
    [LLR_KEY_DSCP] = {FIELD_DSCP, 1, 0},
    [LLR_KEY_PROTO] = {FIELD_PROTO, 1, 0},
    [LLR_KEY_SPORT] = {FIELD_SPORT, 2, 0},
    [LLR_KEY_DPORT] = {FIELD_DPORT, 2, 0},
    [LLR_KEY_PORT] = {FIELD_PORT, 2, 0},
    [LLR_KEY_SRC4] = {FIELD_SRC, 4, 4},
    [LLR_KEY_DST4] = {FIELD_DST, 4, 4},
    [LLR_KEY_SRC6] = {FIELD_SRC, 16, 6},
    [LLR_KEY_DST6] = {FIELD_DST, 16, 6},
    [LLR_KEY_SMAC] = {FIELD_SMAC, 6, 0},
    [LLR_KEY_DMAC] = {FIELD_DMAC, 6, 0},
    [LLR_KEY_VLAN] = {FIELD_VLAN, 2, 0},
    [LLR_KEY_PCP] = {FIELD_PCP, 1, 0},
    [LLR_KEY_LENGTH] = {FIELD_LENGTH, 2, 0},
    [LLR_KEY_ETHERTYPE] = {FIELD_ETHERTYPE, 2, 0},
    [LLR_KEY_TTL] = {FIELD_TTL, 1, 0},
    [LLR_KEY_TCP_FLAGS] = {FIELD_TCP_FLAGS, 1, 0},
    [LLR_KEY_ICMP_TYPE] = {FIELD_ICMP_TYPE, 2, 0},
};

struct compiler {
    const struct ruleset *ruleset;
    struct llr_tables *tables;
    struct trie_builder builder;
    size_t pattern_count;
    struct pattern patterns[]; /* of the trie being built */
};

unsigned rule_bit(const struct ruleset *ruleset, unsigned rule_index)
{
    unsigned class_index = ruleset->rules[rule_index].class_index, bit = 0;

    for (unsigned i = 0; i < ruleset->rule_count; i++)
        bit += i < rule_index ? ruleset->rules[i].class_index == class_index
                              : ruleset->rules[i].class_index > class_index;
    return bit;
}

static struct pattern *pattern_add(struct compiler *compiler, unsigned bit)
{
    struct pattern *pattern = &compiler->patterns[compiler->pattern_count++];

    *pattern = (struct pattern){.bit = bit};
    return pattern;
}

static void pattern_set_number(struct pattern *pattern, unsigned size, unsigned value,
                               unsigned mask)
{
    for (unsigned i = size; i-- > 0; value >>= 8, mask >>= 8) {
        pattern->value[i] = value;
        pattern->mask[i] = mask;
    }
}

static void patterns_add_range(struct compiler *compiler, unsigned bit, unsigned size,
                               struct value_range range)
{
    for (unsigned first = range.first, block; first <= range.last; first += block) {
        block = range_block_size(first, range.last);
        pattern_set_number(pattern_add(compiler, bit), size, first, ~(block - 1));
    }
}

static void patterns_add_icmp_types(struct compiler *compiler, unsigned bit,
                                    struct value_range types)
{
    for (unsigned version = 4; version <= 6; version += 2) {
        bool is_named = types.first >= ICMP_FIRST_NAMED;
        int first = is_named ? icmp_named_type(types.first, version) : types.first;

        if (first >= 0)
            patterns_add_range(
                compiler, bit, sizeof(uint16_t),
                (struct value_range){version << 8 | first,
                                     version << 8 | (is_named ? first : types.last)});
    }
}

static void pattern_set_prefix(struct pattern *pattern, const uint8_t *address, unsigned length)
{
    for (unsigned i = 0; i * 8 < length; i++) {
        pattern->value[i] = address[i];
        pattern->mask[i] = 0xff00 >> MIN(length - i * 8, 8);
    }
}

static void patterns_add_value(struct compiler *compiler, unsigned bit, const struct key *key,
                               const union rule_value *value)
{
    switch (rule_fields[key->field].kind) {
    case VALUE_RANGE:
        if (key->field == FIELD_ICMP_TYPE)
            patterns_add_icmp_types(compiler, bit, value->range);
        else
            patterns_add_range(compiler, bit, key->size, value->range);
        break;
    case VALUE_PREFIX:
        if (value->prefix.version == key->variant)
            pattern_set_prefix(pattern_add(compiler, bit), value->prefix.address,
                               value->prefix.length);
        break;
    case VALUE_MAC:
        pattern_set_prefix(pattern_add(compiler, bit), value->mac, key->size * 8);
        break;
    case VALUE_FLEX:
    case VALUE_FLAGS:
        if (value->flex.offset == key->variant)
            pattern_set_number(pattern_add(compiler, bit), key->size, value->flex.value,
                               value->flex.mask);
        break;
    case VALUE_NAME: /* has no trie */
        break;
    }
}

/* The rules that look at none of the fields from `first` to `last`. */
static struct llr_rule_set rules_without(const struct ruleset *ruleset, enum rule_field first,
                                         enum rule_field last)
{
    struct llr_rule_set rules = {0};

    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        unsigned count = 0;

        for (unsigned field = first; field <= last; field++)
            count += ruleset->rules[i].fields[field].count;
        if (!count)
            rule_set_add(&rules, rule_bit(ruleset, i));
    }
    return rules;
}

/* The rules that negate a key. A rule on IPv4 addresses says nothing of IPv6, negated or not. */
static struct llr_rule_set rules_negating(const struct ruleset *ruleset, const struct key *key)
{
    struct llr_rule_set rules = {0};

    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        const struct value_list *list = &ruleset->rules[i].fields[key->field];

        if (list->negated && (rule_fields[key->field].kind != VALUE_PREFIX ||
                              list->values[0].prefix.version == key->variant ||
                              list->values[list->count - 1].prefix.version == key->variant))
            rule_set_add(&rules, rule_bit(ruleset, i));
    }
    return rules;
}

struct llr_rule_set rules_at_arrival(const struct ruleset *ruleset,
                                     const char (*names)[IF_NAMESIZE], unsigned count)
{
    struct llr_rule_set rules = {0};

    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        const struct value_list *list = &ruleset->rules[i].fields[FIELD_IFACE];
        bool is_named = false;

        for (unsigned j = 0; j < list->count; j++)
            for (unsigned k = 0; k < count; k++)
                is_named |= iface_pattern_matches(list->values[j].name, names[k]);
        if (!list->count || is_named != list->negated)
            rule_set_add(&rules, rule_bit(ruleset, i));
    }
    return rules;
}

static void patterns_collect(struct compiler *compiler, const struct key *key)
{
    const struct ruleset *ruleset = compiler->ruleset;

    compiler->pattern_count = 0;
    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        const struct value_list *list = &ruleset->rules[i].fields[key->field];
        unsigned bit = list->count ? rule_bit(ruleset, i) : 0;

        for (unsigned j = 0; j < list->count; j++)
            patterns_add_value(compiler, bit, key, &list->values[j]);
    }
}

static unsigned patterns_bytes_used(const struct compiler *compiler)
{
    unsigned used = 0;

    for (size_t i = 0; i < compiler->pattern_count; i++)
        for (unsigned byte = 0; byte < TRIE_MAX_KEY; byte++)
            used |= compiler->patterns[i].mask[byte] ? (2U << byte) - 1 : 0;
    return used;
}

static int trie_compile(struct compiler *compiler, const struct key *key, uint16_t *root,
                        struct error *error)
{
    enum rule_field field = key->field;
    struct llr_rule_set always = rules_without(compiler->ruleset, field, field);
    struct llr_rule_set inverted = {0};

    if (field != FIELD_PORT && field != FIELD_ETHERTYPE && field != FIELD_FLEX)
        inverted = rules_negating(compiler->ruleset, key);

    int node = trie_build(&compiler->builder, compiler->patterns, compiler->pattern_count, &always,
                          &inverted);

    if (node < 0)
        return error_set(error, E2BIG,
                         "the rules hold more distinct values than the classifier has room for; it "
                         "filled up at \"%s\". Replace single addresses by prefixes, and single "
                         "numbers by ranges",
                         rule_fields[field].name);
    *root = node;
    return 0;
}

static int tries_compile(struct compiler *compiler, struct error *error)
{
    struct llr_tables *tables = compiler->tables;
    struct llr_flex *flex = tables->flex;
    int status = 0;

    for (unsigned key = 0; key < ARRAY_SIZE(keys) && !status; key++) {
        if (ruleset_count_values(compiler->ruleset, keys[key].field))
            tables->keys |= LLR_KEY_BIT(key);
        patterns_collect(compiler, &keys[key]);
        tables->bytes_used[key] = patterns_bytes_used(compiler);
        status = trie_compile(compiler, &keys[key], &tables->roots[key], error);
    }
    for (unsigned offset = 0; offset < LLR_FLEX_OFFSETS && !status; offset++) {
        const struct key key = {FIELD_FLEX, sizeof(uint16_t), offset};

        patterns_collect(compiler, &key);
        if (!compiler->pattern_count)
            continue;
        tables->keys |= LLR_KEY_BIT(LLR_KEY_FLEX);
        flex->offset = offset;
        status = trie_compile(compiler, &key, &flex->root, error);
        flex++;
    }
    return status;
}

static void classes_compile(const struct ruleset *ruleset, struct llr_tables *tables)
{
    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        const struct rule *rule = &ruleset->rules[i];
        unsigned bit = rule_bit(ruleset, i);
        uint16_t choice = (i + 1) << LLR_CHOICE_RULE_SHIFT | rule->class_index;

        if (!rule_needs_ip(rule))
            rule_set_add(&tables->without_ip, bit);
        tables->choices[bit / 64][llr_bit_slot(UINT64_C(1) << bit % 64)] = choice;
        for (unsigned dscp = 0; dscp < LLR_DSCP_VALUES; dscp++)
            if (value_list_allows(&rule->fields[FIELD_DSCP], dscp) &&
                tables->choice_of_dscp[dscp] % LLR_MAX_CLASSES < rule->class_index)
                tables->choice_of_dscp[dscp] = choice;
    }
    if (ruleset_count_values(ruleset, FIELD_IFACE))
        tables->keys |= LLR_KEY_BIT(LLR_KEY_IFACE);
    tables->without_arrival = rules_at_arrival(ruleset, NULL, 0);
    tables->negated_port = rules_negating(ruleset, &keys[LLR_KEY_PORT]);
    tables->negated_ethertype = rules_negating(ruleset, &keys[LLR_KEY_ETHERTYPE]);
    tables->negated_flex = rules_negating(ruleset, &(struct key){.field = FIELD_FLEX});
    tables->without_ports = rules_without(ruleset, FIELD_SPORT, FIELD_PORT);
    tables->without_tcp_flags = rules_without(ruleset, FIELD_TCP_FLAGS, FIELD_TCP_FLAGS);
    tables->without_icmp_type = rules_without(ruleset, FIELD_ICMP_TYPE, FIELD_ICMP_TYPE);
    tables->without_tag = rules_without(ruleset, FIELD_VLAN, FIELD_PCP);
    tables->without_flex = rules_without(ruleset, FIELD_FLEX, FIELD_FLEX);
}

int tables_compile(const struct ruleset *ruleset, struct llr_tables **tables, struct error *error)
{
    size_t most_values = 0;
    int status;

    for (unsigned field = 0; field < FIELD_COUNT; field++)
        most_values = MAX(most_values, ruleset_count_values(ruleset, field));

    struct compiler *compiler =
        malloc(sizeof(*compiler) + most_values * MAX_PATTERNS_PER_VALUE * sizeof(struct pattern));

    *tables = aligned_alloc(LLR_CACHE_LINE, sizeof(**tables));
    if (compiler && *tables) {
        compiler->ruleset = ruleset;
        compiler->tables = memset(*tables, 0, sizeof(**tables));
        trie_builder_init(&compiler->builder, *tables);
        classes_compile(ruleset, *tables);
        status = tries_compile(compiler, error);
    } else {
        status = error_set(error, ENOMEM, "out of memory while compiling the rules");
    }
    free(compiler);
    if (status) {
        free(*tables);
        *tables = NULL;
    }
    return status;
}
