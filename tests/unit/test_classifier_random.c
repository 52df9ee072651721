/* Seeded rulesets and packets: the BPF program must agree with a naive matcher on every rule. */
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "classifier/compile.h"
#include "classifier/trie.h"
#include "config/rule_fields.h"
#include "support/rules/fixture.h"
#include "support/rules/sample.h"

#define SEEDS 32
#define PACKETS_PER_SEED 1500
#define ARCHETYPES 12 /* rules and packets are all near one of these, so that many match */

static unsigned below(unsigned bound)
{
    return lrand48() % bound;
}

static void bytes_fill(uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = below(2) ? below(256) : below(2) * 0xff;
}

static struct sample sample_random(void)
{
    static const uint8_t protocols[] = {6, 6, 17, 17, 132, 1, 58, 50, 51, 255};
    static const uint16_t others[] = {38, 1500, 0x0600, 0x0806, 0x88f7, 0xffff};
    struct sample sample = {.version = below(2) ? 4 : 6};

    sample.ifindex = below(SAMPLE_IFACES);
    sample.tags = below(3);
    sample.stripped = below(4) == 0;
    sample.labels = below(4) ? 0 : 1 + below(8);
    sample.other_type = below(5) ? 0 : others[below(ARRAY_SIZE(others))];
    sample.vlan = below(4096);
    sample.pcp = below(8);
    sample.dscp = below(64);
    sample.ttl = below(256);
    sample.tcp_flags = below(2) * below(256);
    sample.protocol = protocols[below(ARRAY_SIZE(protocols))];
    sample.extras = below(2) * below(6);
    bytes_fill((uint8_t *)&sample.sport, sizeof(sample.sport));
    bytes_fill((uint8_t *)&sample.dport, sizeof(sample.dport));
    bytes_fill(sample.smac, sizeof(sample.smac));
    bytes_fill(sample.dmac, sizeof(sample.dmac));
    bytes_fill(sample.src, sizeof(sample.src));
    bytes_fill(sample.dst, sizeof(sample.dst));
    return sample;
}

static void bit_maybe_flip(uint8_t *bytes, unsigned size)
{
    unsigned bit = below(size * 8);

    bytes[bit / 8] ^= (below(4) == 0) << bit % 8;
}

static unsigned number_nudge(unsigned number)
{
    return below(3) ? number : number + below(7) - 3;
}

static struct sample sample_near(struct sample sample)
{
    sample.vlan = number_nudge(sample.vlan) % 4096;
    sample.pcp = number_nudge(sample.pcp) % 8;
    sample.dscp = number_nudge(sample.dscp) % 64;
    sample.sport = number_nudge(sample.sport);
    sample.dport = number_nudge(sample.dport);
    sample.ecn = below(4);
    sample.fragment = below(8) ? SAMPLE_WHOLE : SAMPLE_FIRST_FRAGMENT + below(2);
    sample.version = below(16) ? sample.version : 10 - sample.version;
    bit_maybe_flip(sample.smac, sizeof(sample.smac));
    bit_maybe_flip(sample.dmac, sizeof(sample.dmac));
    bit_maybe_flip(sample.src, sample.version == 4 ? 4 : 16);
    bit_maybe_flip(sample.dst, sample.version == 4 ? 4 : 16);
    return sample;
}

static struct value_range range_round(unsigned number, unsigned most)
{
    unsigned reach = below(4) ? 3 : most;
    unsigned down = below(reach);
    unsigned up = below(reach);

    return (struct value_range){number - MIN(number, down), MIN(number + up, most)};
}

static struct value_prefix prefix_round(unsigned version, const uint8_t *address)
{
    unsigned bits = version == 4 ? 32 : 128;
    struct value_prefix prefix = {.version = version, .length = below(4) ? below(bits) : bits};

    for (unsigned bit = 0; bit < prefix.length; bit++)
        prefix.address[bit / 8] |= address[bit / 8] & 0x80 >> bit % 8;
    return prefix;
}

static struct value_flex flex_of(const struct sample *sample)
{
    struct value_flex flex = {.offset = below(LLR_FLEX_OFFSETS)};
    uint8_t frame[SAMPLE_MAX_FRAME];

    sample_build(sample, frame);
    flex.mask = below(2) ? UINT16_MAX : 1 + below(UINT16_MAX);
    flex.value = (frame[flex.offset] << 8 | frame[flex.offset + 1]) & flex.mask;
    return flex;
}

static struct value_flex flags_of(const struct sample *sample, unsigned mask)
{
    return (struct value_flex){.value = sample->tcp_flags & mask, .mask = mask};
}

static union rule_value value_round(const struct sample *sample, enum rule_field field)
{
    const unsigned numbers[FIELD_COUNT] = {
        [FIELD_DSCP] = sample->dscp,
        [FIELD_PROTO] = sample->protocol,
        [FIELD_SPORT] = sample->sport,
        [FIELD_DPORT] = sample->dport,
        [FIELD_VLAN] = sample->vlan,
        [FIELD_PORT] = below(2) ? sample->sport : sample->dport,
        [FIELD_PCP] = sample->pcp,
        [FIELD_TTL] = sample->ttl,
        [FIELD_ICMP_TYPE] = sample->sport >> 8,
        [FIELD_LENGTH] = sample_ip_length(sample),
        [FIELD_ETHERTYPE] = below(4) ? sample_ethertype(sample) : 0x8100,
    };
    union rule_value value;

    if (rule_fields[field].kind == VALUE_RANGE)
        value.range = range_round(numbers[field], rule_fields[field].most);
    else if (rule_fields[field].kind == VALUE_PREFIX)
        value.prefix =
            prefix_round(sample->version, field == FIELD_SRC ? sample->src : sample->dst);
    else if (rule_fields[field].kind == VALUE_MAC)
        memcpy(value.mac, field == FIELD_SMAC ? sample->smac : sample->dmac, sizeof(value.mac));
    else if (rule_fields[field].kind == VALUE_NAME)
        snprintf(value.name, sizeof(value.name), "%s", sample_ifaces[sample->ifindex]);
    else if (rule_fields[field].kind == VALUE_FLAGS)
        value.flex = flags_of(sample, 1 + below(UINT8_MAX));
    else
        value.flex = flex_of(sample);
    return value;
}

/* `fields` has a bit for each field that the rule may use. Its lists are left unsorted. */
static void rule_fill(struct rule *rule, unsigned fields, const struct sample *archetypes)
{
    unsigned archetype = below(ARCHETYPES);
    unsigned used = 0;

    while (!used)
        used = fields & below(1 << FIELD_COUNT) & (below(2) ? ~0U : below(1 << FIELD_COUNT));
    for (unsigned field = 0; field < FIELD_COUNT; field++) {
        struct value_list *list = &rule->fields[field];

        if (!(used >> field & 1))
            continue;
        list->negated = below(6) == 0;
        list->count = 1 + below(3);
        list->values = calloc(list->count, sizeof(*list->values));
        for (unsigned i = 0; i < list->count; i++)
            list->values[i] = value_round(&archetypes[i ? below(ARCHETYPES) : archetype], field);
    }
}

/* The first seeds take one field each; the rest take some or all. */
static struct ruleset *ruleset_random(unsigned seed, struct sample archetypes[ARCHETYPES])
{
    struct ruleset *ruleset = calloc(1, sizeof(*ruleset));
    unsigned all = (1 << FIELD_COUNT) - 1;

    srand48(seed);
    for (unsigned i = 0; i < ARCHETYPES; i++)
        archetypes[i] = sample_random();

    unsigned fields = seed < FIELD_COUNT ? 1U << seed : seed % 2 ? all : 1 + below(all);

    ruleset->class_count = 2 + below(LLR_MAX_CLASSES - 1);
    ruleset->rule_count = seed % 3 == 2 ? LLR_MAX_RULES : 1 + below(seed % 3 ? 200 : 10);
    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        ruleset->rules[i].class_index = 1 + i * (ruleset->class_count - 1) / ruleset->rule_count;
        rule_fill(&ruleset->rules[i], fields, archetypes);
    }
    return ruleset;
}

/* Returns how many rules match. */
static unsigned sample_check(const struct sample *sample, const struct ruleset *ruleset,
                             struct probe *probe, unsigned seed, struct llr_rule_hits *hits)
{
    struct llr_verdict verdict = sample_probe(sample, probe);
    unsigned class_index = 0, chosen = 0;
    unsigned matches = 0;
    char text[1024];

    assert_int_equal(verdict.is_ip, !sample->other_type);
    for (unsigned i = 0; i < ruleset->rule_count; i++) {
        bool expected = sample_matches(sample, &ruleset->rules[i]);

        if (rule_set_has(&verdict.rules, rule_bit(ruleset, i)) != expected)
            fail_msg("seed %u: %s should%s match", seed,
                     rule_format(text, sizeof(text), &ruleset->rules[i]), expected ? "" : " not");
        matches += expected;
        if (expected && ruleset->rules[i].class_index > class_index) {
            class_index = ruleset->rules[i].class_index;
            chosen = i;
        }
    }
    assert_int_equal(verdict.class_index, class_index);
    hits->packets[chosen] += class_index != 0;
    return matches;
}

/* The program gets the rules in normal form, and the matcher gets them as they were drawn. */
static void the_program_agrees_with_a_naive_matcher(void **state)
{
    unsigned long matches = 0;
    unsigned long pairs = 0;
    struct arrival arrivals[SAMPLE_IFACES] = {0};
    static const struct ruleset none;

    for (unsigned i = 1; i < SAMPLE_IFACES; i++) {
        arrivals[i] = (struct arrival){.ifindex = i, .name_count = 1};
        snprintf(arrivals[i].names[0], IF_NAMESIZE, "%s", sample_ifaces[i]);
    }
    assert_int_equal(
        classifier_set_arrivals(probe_classifier(*state), &none, arrivals + 1, SAMPLE_IFACES - 1),
        1);
    for (unsigned seed = 0; seed < SEEDS; seed++) {
        struct sample archetypes[ARCHETYPES];
        struct ruleset *normal = ruleset_random(seed, archetypes);
        struct ruleset *drawn = ruleset_random(seed, archetypes);
        struct llr_rule_hits expected = {0};
        struct error error;

        for (unsigned i = 0; i < normal->rule_count; i++)
            for (unsigned field = 0; field < FIELD_COUNT; field++)
                value_list_normalize(field, &normal->rules[i].fields[field]);
        if (classifier_install(probe_classifier(*state), normal, &error))
            fail_msg("seed %u: %s", seed, error.text);
        for (unsigned i = 0; i < PACKETS_PER_SEED; i++) {
            struct sample sample =
                i % 8 ? sample_near(archetypes[below(ARCHETYPES)]) : sample_random();

            matches += sample_check(&sample, drawn, *state, seed, &expected);
            pairs += drawn->rule_count;
        }

        const struct llr_rule_hits counted = classifier_hits(probe_classifier(*state));

        assert_memory_equal(&counted, &expected, sizeof(expected));
        ruleset_free(normal);
        ruleset_free(drawn);
    }
    assert_in_range(matches, pairs / 50, pairs / 2); /* both answers were well tried */
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_program_agrees_with_a_naive_matcher)};

    return cmocka_run_group_tests(tests, probe_setup, probe_teardown);
}
