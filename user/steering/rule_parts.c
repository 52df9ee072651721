#include "steering/rule_parts.h"

#include <netinet/in.h>

#include "base/macros.h"
#include "nic/note.h"

static const struct transport {
    uint8_t protocol;
    uint32_t flow4, flow6;
} transports[] = {
    {IPPROTO_UDP, UDP_V4_FLOW, UDP_V6_FLOW},
    {IPPROTO_TCP, TCP_V4_FLOW, TCP_V6_FLOW},
    {IPPROTO_SCTP, SCTP_V4_FLOW, SCTP_V6_FLOW},
};

struct cut {
    const struct rule *rule;
    unsigned fields; /* the FIELD_BITs that the rule uses */
    unsigned version;
    const struct driver *driver;
    struct part_sink *sink;
};

static unsigned fields_used(const struct rule *rule)
{
    unsigned fields = 0;

    for (unsigned field = 0; field < FIELD_COUNT; field++)
        if (rule->fields[field].count)
            fields |= FIELD_BIT(field);
    return fields;
}

static bool version_allowed(const struct value_list *prefixes, unsigned version)
{
    for (unsigned i = 0; i < prefixes->count; i++)
        if (prefixes->values[i].prefix.version == version)
            return true;
    return prefixes->count == 0;
}

static bool protocol_allowed(const struct rule *rule, unsigned protocol)
{
    return value_list_allows(&rule->fields[FIELD_PROTO], protocol);
}

static bool allows_other_protocols(const struct rule *rule)
{
    for (unsigned protocol = 0; protocol <= UINT8_MAX; protocol++)
        if (protocol != IPPROTO_UDP && protocol != IPPROTO_TCP && protocol != IPPROTO_SCTP &&
            protocol_allowed(rule, protocol))
            return true;
    return false;
}

static bool names_no_endpoint(const struct filter *pattern)
{
    return !pattern->mask.src[0] && !pattern->mask.dst[0] && !pattern->mask.sport &&
           !pattern->mask.dport;
}

/* Narrows the started patterns by `fields` and hands them over. `notes` hold if they are taken. */
static unsigned part_finish(const struct cut *cut, unsigned fields, unsigned notes)
{
    struct patterns *part = &cut->sink->scratch;
    unsigned kept = 0;

    for (unsigned field = 0; field < FIELD_COUNT; field++)
        if (fields & FIELD_BIT(field))
            patterns_narrow(part, field, &cut->rule->fields[field], cut->version);
    if (part->notes & GAP_ROOM)
        return part->notes;
    for (unsigned i = 0; i < part->count; i++) {
        const struct filter *pattern = &part->items[i];

        if (pattern->mask.tci && !pattern->value.tci) /* a NIC reads no tag as a tag of 0 */
            part->notes |= GAP_ZERO_TAG;
        else if (pattern->flow_type != ETHER_FLOW && !cut->driver->wildcards &&
                 names_no_endpoint(pattern))
            part->notes |= GAP_WILDCARD;
        else
            part->items[kept++] = *pattern;
    }
    part->count = kept;
    unsigned gaps = kept ? cut->sink->take(cut->sink, part) : 0;
    return part->notes | gaps | (kept && !gaps ? notes : 0);
}

/* `port` on one side, unless the rule has a second list for that side. */
static unsigned side_cut(const struct cut *cut, uint32_t flow_type, enum rule_field side,
                         unsigned notes)
{
    struct patterns *part = &cut->sink->scratch;
    unsigned fields = cut->fields & ~(FIELD_BIT(FIELD_PROTO) | FIELD_BIT(FIELD_PORT));

    if (cut->fields & FIELD_BIT(side))
        return GAP_COMBINATION;
    patterns_start(part, flow_type);
    patterns_narrow(part, side, &cut->rule->fields[FIELD_PORT], cut->version);
    return part_finish(cut, fields, notes);
}

static unsigned transport_cut(const struct cut *cut, const struct transport *transport)
{
    uint32_t flow_type = cut->version == 4 ? transport->flow4 : transport->flow6;
    unsigned notes = cut->driver->ip_notes;

    if (transport->protocol == IPPROTO_SCTP && !cut->driver->sctp)
        return GAP_PROTOCOL;
    if (cut->fields & PORT_FIELDS)
        notes |= cut->driver->port_notes;
    else if ((cut->fields & FIELD_BIT(FIELD_PROTO)) || cut->driver->plain_flow != PLAIN_FLOW_REST)
        notes |= cut->driver->protocol_notes;

    if (cut->fields & FIELD_BIT(FIELD_PORT)) {
        unsigned destination = side_cut(cut, flow_type, FIELD_DPORT, notes);
        return destination | side_cut(cut, flow_type, FIELD_SPORT, notes);
    }
    patterns_start(&cut->sink->scratch, flow_type);
    return part_finish(cut, cut->fields & ~FIELD_BIT(FIELD_PROTO), notes);
}

static unsigned plain_cut(const struct cut *cut)
{
    patterns_start(&cut->sink->scratch, cut->version == 4 ? IPV4_USER_FLOW : IPV6_USER_FLOW);
    return part_finish(cut, cut->fields,
                       cut->driver->ip_notes | (cut->version == 6 ? cut->driver->rest6_notes : 0));
}

static unsigned ip_cut(const struct cut *cut)
{
    enum plain_flow plain = cut->driver->plain_flow;
    bool ports = cut->fields & PORT_FIELDS;
    bool protocols = cut->fields & FIELD_BIT(FIELD_PROTO);
    unsigned notes = 0;

    if (!ports && (plain == PLAIN_FLOW_BY_PROTOCOL || (plain == PLAIN_FLOW_ALL && !protocols)))
        return plain_cut(cut);
    for (unsigned i = 0; i < ARRAY_SIZE(transports); i++)
        if (protocol_allowed(cut->rule, transports[i].protocol))
            notes |= transport_cut(cut, &transports[i]);
    if (ports || !allows_other_protocols(cut->rule))
        return notes;
    return notes | (plain == PLAIN_FLOW_REST && !protocols ? plain_cut(cut) : GAP_PROTOCOL);
}

static void ether_start(const struct cut *cut)
{
    struct patterns *part = &cut->sink->scratch;

    patterns_start(part, ETHER_FLOW);
    part->items[0].value.ethertype = htons(cut->version == 4 ? ETH_P_IP : ETH_P_IPV6);
    part->items[0].mask.ethertype = UINT16_MAX;
}

static unsigned ether_cut(const struct cut *cut)
{
    /* IPv6's traffic class shares a byte with the flow label: 64 filters for one DSCP. */
    if (cut->version == 6 && (cut->fields & FIELD_BIT(FIELD_DSCP)))
        return GAP_IPV6;
    ether_start(cut);
    return part_finish(cut, cut->fields, cut->driver->ether_notes);
}

static unsigned ecn_cut(const struct cut *cut)
{
    if (!(cut->fields & FIELD_BIT(FIELD_DSCP)) || (cut->fields & ~cut->driver->ether_fields))
        return 0;
    ether_start(cut);
    patterns_mark_ecn(&cut->sink->scratch);
    unsigned notes = part_finish(cut, cut->fields, cut->driver->ether_notes);
    return notes == GAP_ROOM ? GAP_ECN : notes;
}

/* It cannot name an EtherType, so the part for IPv4 serves all frames. */
static unsigned priority_cut(const struct cut *cut)
{
    patterns_start(&cut->sink->scratch, ETHER_FLOW);
    return cut->version == 4 ? part_finish(cut, cut->fields, 0) : 0;
}

unsigned rule_unmatched_fields(const struct rule *rule, const struct driver *driver)
{
    return fields_used(rule) & ~(driver->ip_fields | driver->ether_fields |
                                 (driver->priority_filter ? FIELD_BIT(FIELD_PCP) : 0));
}

unsigned rule_cut(const struct rule *rule, enum pass pass, const struct driver *driver,
                  struct part_sink *sink)
{
    unsigned version = pass == PASS_IPV6 ? 6 : 4;
    struct cut cut = {rule, fields_used(rule), version, driver, sink};

    if (rule_unmatched_fields(rule, driver))
        return GAP_FIELD;
    for (unsigned field = 0; field < FIELD_COUNT; field++)
        if (rule->fields[field].negated)
            return GAP_NEGATION;
    if (pass == PASS_ECN)
        return ecn_cut(&cut);
    if (!version_allowed(&rule->fields[FIELD_SRC], version) ||
        !version_allowed(&rule->fields[FIELD_DST], version))
        return 0;
    if (version == 6 && !driver->ipv6)
        return GAP_IPV6;
    if (!(cut.fields & ~driver->ip_fields))
        return ip_cut(&cut);
    if (!(cut.fields & ~driver->ether_fields))
        return ether_cut(&cut);
    if (cut.fields == FIELD_BIT(FIELD_PCP) && driver->priority_filter)
        return priority_cut(&cut);
    return GAP_COMBINATION;
}
