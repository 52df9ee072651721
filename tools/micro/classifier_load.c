#include "classifier_load.h"

#include <net/ethernet.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include "config/rule_fields.h"
#include "llr/packet.h"

/* A rule leaves these low bits open: 16 ports, an IPv4 /24, an IPv6 /64. */
#define PORT_SPAN 16
#define PREFIX_LENGTH(version) ((version) == 4 ? 24 : 64)
#define FLEX_OFFSET 12    /* the tag's own EtherType: every frame matches, so all get this far */
#define DSCPS_IN_RULES 32 /* the odd ones are left for near misses */

/* A value for every field: what one rule asks for, or what one frame has. */
struct flow {
    uint16_t numbers[FIELD_COUNT];
    uint8_t bytes[FIELD_COUNT][16];
};

static bool shape_has(const struct shape *shape, enum rule_field field)
{
    return shape->fields >> field & 1;
}

static struct flow flow_draw(const struct shape *shape, unsigned seed)
{
    struct flow flow;

    for (unsigned field = 0; field < FIELD_COUNT; field++) {
        flow.numbers[field] = rand_r(&seed) & rule_fields[field].most;
        for (size_t i = 0; i < sizeof(flow.bytes[field]); i++)
            flow.bytes[field][i] = rand_r(&seed);
    }
    flow.numbers[FIELD_DSCP] = rand_r(&seed) % DSCPS_IN_RULES * 2;
    flow.numbers[FIELD_PROTO] = rand_r(&seed) % 2 ? IPPROTO_UDP : IPPROTO_TCP;
    flow.numbers[FIELD_ETHERTYPE] = ETHERTYPE_VLAN;
    flow.numbers[FIELD_TTL] = 0;
    flow.numbers[FIELD_PORT] = flow.numbers[FIELD_SPORT];
    for (unsigned field = FIELD_SRC; field <= FIELD_DST && shape->version == 6; field++)
        memcpy(flow.bytes[field], (uint8_t[]){0x20, 0x01, 0x0d, 0xb8}, 4);
    return flow;
}

static void value_fill(union rule_value *value, const struct shape *shape, enum rule_field field,
                       const struct flow *flow)
{
    unsigned open = rule_fields[field].most == UINT16_MAX ? PORT_SPAN - 1 : 0;

    switch (rule_fields[field].kind) {
    case VALUE_RANGE:
        value->range =
            (struct value_range){flow->numbers[field] & ~open, flow->numbers[field] | open};
        break;
    case VALUE_PREFIX:
        value->prefix.version = shape->version;
        value->prefix.length = PREFIX_LENGTH(shape->version);
        memcpy(value->prefix.address, flow->bytes[field], value->prefix.length / 8);
        break;
    case VALUE_MAC:
        memcpy(value->mac, flow->bytes[field], sizeof(value->mac));
        break;
    case VALUE_FLEX:
        value->flex = (struct value_flex){FLEX_OFFSET, 0x8100, UINT16_MAX};
        break;
    case VALUE_FLAGS:
        value->flex = (struct value_flex){.mask = LLR_TCP_SYN};
        break;
    case VALUE_NAME: /* negated, so every frame matches */
        *value = (union rule_value){.name = "none"};
        break;
    }
}

struct ruleset *load_rules(const struct shape *shape, unsigned count)
{
    struct ruleset *ruleset = calloc(1, sizeof(*ruleset));

    if (!ruleset)
        return NULL;
    ruleset->class_count = 2;
    ruleset->rule_count = count;
    for (unsigned i = 0; i < count; i++) {
        struct flow flow = flow_draw(shape, i);

        ruleset->rules[i].class_index = 1;
        for (unsigned field = 0; field < FIELD_COUNT; field++) {
            struct value_list *list = &ruleset->rules[i].fields[field];

            if (!shape_has(shape, field))
                continue;
            *list = (struct value_list){calloc(1, sizeof(*list->values)), 1, field == FIELD_IFACE};
            if (!list->values) {
                ruleset_free(ruleset);
                return NULL;
            }
            value_fill(list->values, shape, field, &flow);
        }
    }
    return ruleset;
}

static uint8_t *word_put(uint8_t *next, uint16_t word)
{
    return mempcpy(next, &(uint16_t){htons(word)}, sizeof(word));
}

static void frame_build(struct micro_frame *frame, const struct shape *shape,
                        const struct flow *flow)
{
    const uint16_t *numbers = flow->numbers;
    size_t address_size = shape->version == 4 ? 4 : 16;
    uint8_t *next = memset(frame, 0, sizeof(*frame));

    next = mempcpy(mempcpy(next, flow->bytes[FIELD_DMAC], 6), flow->bytes[FIELD_SMAC], 6);
    if (shape_has(shape, FIELD_VLAN))
        next = word_put(word_put(next, 0x8100), numbers[FIELD_PCP] << 13 | numbers[FIELD_VLAN]);
    next = word_put(next, shape->version == 4 ? 0x0800 : 0x86dd);
    word_put(next, shape->version == 4 ? 0x4500 | numbers[FIELD_DSCP] << 2
                                       : 0x6000 | numbers[FIELD_DSCP] << 6);
    word_put(next + (shape->version == 4 ? 2 : 4), numbers[FIELD_LENGTH]);
    next[shape->version == 4 ? 9 : 6] = numbers[FIELD_PROTO];
    next += shape->version == 4 ? 12 : 8;
    next = mempcpy(next, flow->bytes[FIELD_SRC], address_size);
    next = mempcpy(next, flow->bytes[FIELD_DST], address_size);
    word_put(word_put(next, numbers[FIELD_SPORT]), numbers[FIELD_DPORT]);
}

void load_frames(const struct shape *shape, unsigned rule_count, enum traffic traffic,
                 struct micro_frame frames[MICRO_FRAMES])
{
    unsigned short seed[3] = {traffic};

    for (unsigned i = 0; i < MICRO_FRAMES; i++) {
        unsigned draw = traffic == TRAFFIC_ONE_FLOW ? rule_count - 1 : nrand48(seed);
        bool near_miss = traffic == TRAFFIC_NEAR_MISS || traffic == TRAFFIC_ONE_FLOW;
        struct flow flow =
            flow_draw(shape, traffic == TRAFFIC_UNRELATED ? draw : draw % rule_count);

        if (near_miss && shape_has(shape, FIELD_DST))
            flow.bytes[FIELD_DST][PREFIX_LENGTH(shape->version) / 8 - 1] ^= 1;
        else if (traffic != TRAFFIC_MATCHING)
            flow.numbers[FIELD_DSCP] ^= 1;
        frame_build(&frames[i], shape, &flow);
    }
}
