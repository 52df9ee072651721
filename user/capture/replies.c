#include "capture/replies.h"

#include <search.h>
#include <stdlib.h>
#include <string.h>

#define MAX_FLOWS (1 << 20) /* about 150 MB. Later flows go unexamined */

struct endpoint {
    uint8_t address[16];
    uint16_t port;
};

struct flow {
    struct flow_key {
        struct endpoint from, to;
        uint8_t version, protocol;
    } key;
    int rule; /* that has given it the highest class; or -1 */
    unsigned class;
    uint64_t packets;
};

static int flow_compare(const void *one, const void *other)
{
    return memcmp(one, other, sizeof(struct flow_key));
}

static struct flow *flow_find(const struct replies *replies, const struct flow_key *key)
{
    struct flow **found = tfind(key, &replies->flows, flow_compare);

    return found ? *found : NULL;
}

static struct flow *flow_add(struct replies *replies, const struct flow_key *key)
{
    struct flow *flow = replies->flow_count < MAX_FLOWS ? malloc(sizeof(*flow)) : NULL;

    if (!flow)
        return NULL;
    *flow = (struct flow){.key = *key, .rule = -1};
    if (!tsearch(flow, &replies->flows, flow_compare)) {
        free(flow);
        return NULL;
    }
    replies->flow_count++;
    return flow;
}

void replies_note(struct replies *replies, const struct llr_verdict *verdict, int rule)
{
    const struct llr_packet *packet = &verdict->packet;
    struct flow_key key = {
        {.port = packet->sport}, {.port = packet->dport}, packet->version, packet->protocol};

    if (!packet->l4_offset) /* not IP, or a fragment */
        return;
    memcpy(key.from.address, verdict->traits.source, sizeof(key.from.address));
    memcpy(key.to.address, verdict->traits.destination, sizeof(key.to.address));

    struct flow *flow = flow_find(replies, &key) ?: flow_add(replies, &key);

    if (!flow)
        return;
    flow->packets++;
    if (verdict->class_index > flow->class) {
        flow->class = verdict->class_index;
        flow->rule = rule;
    }
}

static void flow_visit(const void *node, VISIT visit, void *context)
{
    const struct flow *flow = *(const struct flow *const *)node;
    struct replies *replies = context;

    if ((visit != postorder && visit != leaf) || flow->rule < 0)
        return;

    const struct flow *reply =
        flow_find(replies, &(struct flow_key){flow->key.to, flow->key.from, flow->key.version,
                                              flow->key.protocol});
    struct missed_replies *missed = &replies->missed[flow->rule];

    if (!reply || reply->class >= flow->class)
        return;
    missed->packets += reply->packets;
    if (!missed->busiest || reply->packets > missed->busiest->packets)
        missed->busiest = reply;
}

void replies_conclude(struct replies *replies)
{
    twalk_r(replies->flows, flow_visit, replies);
}

void replies_free(struct replies *replies)
{
    tdestroy(replies->flows, free);
}

static struct value_list host_list(union rule_value *value, const struct flow *flow,
                                   const struct endpoint *end)
{
    value->prefix = (struct value_prefix){.version = flow->key.version,
                                          .length = flow->key.version == 4 ? 32 : 128};
    memcpy(value->prefix.address, end->address, sizeof(end->address));
    return (struct value_list){.values = value, .count = 1};
}

/*
 * It is the rule with its two ends swapped. Marks, lengths and the like are left out, because a
 * reply has its own. A rule that names no end gets the two hosts of its busiest flow.
 */
char *replies_suggest(const struct replies *replies, const struct ruleset *ruleset, unsigned index,
                      char out[RULE_LISTING_SIZE])
{
    const struct value_list *fields = ruleset->rules[index].fields;
    const struct flow *busiest = replies->missed[index].busiest;
    struct rule mirror = {.fields = {
                              [FIELD_PROTO] = fields[FIELD_PROTO],
                              [FIELD_SPORT] = fields[FIELD_DPORT],
                              [FIELD_DPORT] = fields[FIELD_SPORT],
                              [FIELD_PORT] = fields[FIELD_PORT],
                              [FIELD_SRC] = fields[FIELD_DST],
                              [FIELD_DST] = fields[FIELD_SRC],
                          }};
    union rule_value hosts[2];
    unsigned ends = 0;

    for (unsigned field = FIELD_SPORT; field <= FIELD_DST; field++)
        ends += fields[field].count;
    if (!ends) {
        mirror.fields[FIELD_SRC] = host_list(&hosts[0], busiest, &busiest->key.from);
        mirror.fields[FIELD_DST] = host_list(&hosts[1], busiest, &busiest->key.to);
    }
    return rule_format(out, RULE_LISTING_SIZE, &mirror);
}
