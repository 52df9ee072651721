#include "config/rule_reader.h"

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "base/text.h"
#include "config/quantity.h"
#include "config/rule_fields.h"
#include "config/value_parse.h"
#include "llr/rules.h"

/* The keys of a rule are its fields, another way to give the DSCP, and its name. */
enum {
    KEY_TOS = FIELD_COUNT,
    KEY_NAME,
    KEY_COUNT
};

_Static_assert(KEY_COUNT <= DOCUMENT_MAX_KEYS, "every field is a key of one mapping");

/* As iptables, nft, tc and ethtool have them, and as people guess. */
static const struct key_alias aliases[] = {
    {"dscps", FIELD_DSCP},
    {"protocol", FIELD_PROTO},
    {"protocols", FIELD_PROTO},
    {"ip-proto", FIELD_PROTO},
    {"l4proto", FIELD_PROTO},
    {"sports", FIELD_SPORT},
    {"src-port", FIELD_SPORT},
    {"src-ports", FIELD_SPORT},
    {"source-port", FIELD_SPORT},
    {"source-ports", FIELD_SPORT},
    {"dports", FIELD_DPORT},
    {"dst-port", FIELD_DPORT},
    {"dst-ports", FIELD_DPORT},
    {"dest-port", FIELD_DPORT},
    {"dest-ports", FIELD_DPORT},
    {"destination-port", FIELD_DPORT},
    {"destination-ports", FIELD_DPORT},
    {"ports", FIELD_PORT},
    {"source", FIELD_SRC},
    {"saddr", FIELD_SRC},
    {"src-ip", FIELD_SRC},
    {"src-addr", FIELD_SRC},
    {"src-address", FIELD_SRC},
    {"source-ip", FIELD_SRC},
    {"source-address", FIELD_SRC},
    {"dest", FIELD_DST},
    {"destination", FIELD_DST},
    {"daddr", FIELD_DST},
    {"dst-ip", FIELD_DST},
    {"dst-addr", FIELD_DST},
    {"dst-address", FIELD_DST},
    {"dest-ip", FIELD_DST},
    {"destination-ip", FIELD_DST},
    {"destination-address", FIELD_DST},
    {"src-mac", FIELD_SMAC},
    {"source-mac", FIELD_SMAC},
    {"mac-source", FIELD_SMAC},
    {"dst-mac", FIELD_DMAC},
    {"dest-mac", FIELD_DMAC},
    {"destination-mac", FIELD_DMAC},
    {"vlans", FIELD_VLAN},
    {"vlan-id", FIELD_VLAN},
    {"vid", FIELD_VLAN},
    {"cos", FIELD_PCP},
    {"vlan-pcp", FIELD_PCP},
    {"vlan-prio", FIELD_PCP},
    {"vlan-priority", FIELD_PCP},
    {"ethertypes", FIELD_ETHERTYPE},
    {"ether-type", FIELD_ETHERTYPE},
    {"eth-type", FIELD_ETHERTYPE},
    {"len", FIELD_LENGTH},
    {"size", FIELD_LENGTH},
    {"packet-length", FIELD_LENGTH},
    {"hop-limit", FIELD_TTL},
    {"hlim", FIELD_TTL},
    {"flags", FIELD_TCP_FLAGS},
    {"tcp-flag", FIELD_TCP_FLAGS},
    {"icmp-types", FIELD_ICMP_TYPE},
    {"icmpv6-type", FIELD_ICMP_TYPE},
    {"ifaces", FIELD_IFACE},
    {"interface", FIELD_IFACE},
    {"interfaces", FIELD_IFACE},
    {"in-interface", FIELD_IFACE},
    {"ingress", FIELD_IFACE},
    {"iif", FIELD_IFACE},
    {"iifname", FIELD_IFACE},
    {0},
};

struct field_reader {
    struct rule_reader *reader;
    unsigned key;
    struct rule *rule;
    struct value_list *list;
    unsigned capacity;
    yaml_mark_t last_end; /* of the item before */
    unsigned items, negated_items;
};

static const char *key_name(unsigned key)
{
    if (key == KEY_NAME)
        return "name";
    return key == KEY_TOS ? "tos" : rule_fields[key].name;
}

int name_copy(char name[CLASS_NAME_SIZE], const char *text, struct error *error)
{
    char printable[DOCUMENT_TEXT_SIZE];

    if (strlen(text) >= CLASS_NAME_SIZE)
        return error_set(error, EINVAL, "this name is too long; use at most %d bytes",
                         CLASS_NAME_SIZE - 1);
    if (strcmp(text_escape(printable, sizeof(printable), text), text) != 0)
        return error_set(error, EINVAL, "the name \"%s\" holds a control character; remove it",
                         printable);
    memcpy(name, text, strlen(text) + 1);
    return 0;
}

static int flex_read(struct document *document, const yaml_node_t *node, struct value_flex *flex)
{
    enum {
        OFFSET,
        VALUE,
        MASK,
        COUNT
    };
    static const char *const names[COUNT] = {"offset", "value", "mask"};
    static const struct mapping_keys keys = {.what = "a flex word", .names = names, .count = COUNT};
    static const unsigned least[COUNT] = {[MASK] = 1};
    static const unsigned most[COUNT] = {LLR_FLEX_OFFSETS - 1, UINT16_MAX, UINT16_MAX};
    unsigned numbers[COUNT] = {[MASK] = UINT16_MAX};
    const yaml_node_t *values[COUNT];
    char text[DOCUMENT_TEXT_SIZE];
    int status = document_mapping(document, node, &keys, values);

    for (unsigned i = 0; i < COUNT && !status; i++) {
        if (values[i])
            status = document_text(document, values[i], names[i], text)
                         ?: document_place(
                                document, values[i],
                                count_parse(text, least[i], most[i], &numbers[i], document->error));
        else if (i != MASK)
            status = document_fail(document, node, "flex has no \"%s\"; use %s", names[i],
                                   rule_fields[FIELD_FLEX].hint);
    }
    if (!status && numbers[VALUE] & ~numbers[MASK])
        return document_fail(document, node,
                             "the value 0x%04x has bits outside the mask 0x%04x, so nothing would "
                             "match; use 0x%04x or a wider mask",
                             numbers[VALUE], numbers[MASK], numbers[VALUE] & numbers[MASK]);
    *flex = (struct value_flex){numbers[OFFSET], numbers[VALUE], numbers[MASK]};
    return status;
}

static int value_append(struct field_reader *target, const yaml_node_t *node,
                        const union rule_value *value)
{
    struct document *document = target->reader->document;
    struct value_list *list = target->list;

    if (++target->reader->value_count > MAX_RULE_VALUES)
        return document_fail(document, node,
                             "the rules hold more than %d values; use ranges and prefixes",
                             MAX_RULE_VALUES);
    if (list->count == target->capacity) {
        target->capacity = MAX(2 * target->capacity, 1);

        union rule_value *values = reallocarray(list->values, target->capacity, sizeof(*values));

        if (!values)
            return error_set(document->error, ENOMEM, "%s: out of memory", document->name);
        list->values = values;
    }
    list->values[list->count++] = *value;
    return 0;
}

static int field_negate(struct field_reader *target, const yaml_node_t *node)
{
    if (target->list->negated)
        return document_fail(target->reader->document, node, "%s is negated twice; keep one \"!\"",
                             key_name(target->key));
    target->list->negated = true;
    return 0;
}

/* In "[10,000-20,000]" and "[16,384-32,767]" YAML sees three items, and this is the second. */
static bool item_is_thousands(const struct field_reader *target, const yaml_node_t *node,
                              const char *text)
{
    struct value_range range;

    return target->list->count && node->start_mark.index == target->last_end.index + 1 &&
           strspn(text, "0123456789") == 3 && range_parse(text, UINT16_MAX, &range) &&
           (text[0] == '0' || range.first > range.last);
}

/* Returns how many values the item stands for. */
static int item_parse(struct field_reader *target, const yaml_node_t *node,
                      union rule_value values[MAX_VALUES_PER_TEXT])
{
    struct document *document = target->reader->document;
    char buffer[DOCUMENT_TEXT_SIZE];
    const char *text = buffer;

    if (target->key == FIELD_FLEX)
        return flex_read(document, node, &values->flex) ?: 1;
    if (document_text(document, node, key_name(target->key), buffer))
        return -EINVAL;
    if (item_is_thousands(target, node, text))
        return document_fail(document, node, "\"%s\" would be a value of its own: %s", text,
                             GROUPED_DIGITS_HINT);
    target->last_end = node->end_mark;
    if (text[0] == '!') { /* in quotes, as JSON has to have it */
        target->negated_items++;
        text += 1 + (text[1] == '=');
        text += strspn(text, " ");
    }
    target->rule->names_ipv6_as_protocol |=
        target->key == FIELD_PROTO && strcasecmp(text, "ipv6") == 0;

    int count = target->key == KEY_TOS ? value_parse_tos(text, values, document->error)
                                       : value_parse(target->key, text, values, document->error);

    return count < 0 ? document_place(document, node, count) : count;
}

static int item_read(void *context, const yaml_node_t *node)
{
    struct field_reader *target = context;
    const yaml_node_t plain = document_affirm(node);
    const unsigned negated_before = target->negated_items;
    union rule_value values[MAX_VALUES_PER_TEXT];

    target->items++;
    target->negated_items += document_is_negated(node);

    int count = item_parse(target, &plain, memset(values, 0, sizeof(values[0])));
    int status = MIN(count, 0);

    if (!status && target->negated_items > negated_before + 1)
        return document_fail(target->reader->document, node, "%s is negated twice; keep one \"!\"",
                             key_name(target->key));
    if (!status && target->negated_items && target->negated_items != target->items)
        return document_fail(target->reader->document, node,
                             "a part of a list cannot be negated; %s",
                             target->key == FIELD_TCP_FLAGS
                                 ? "for SYN without ACK, for example, write syn / syn|ack"
                                 : "negate all of its values, or none, or write two rules");
    for (int i = 0; i < count && !status; i++)
        status = value_append(context, node, &values[i]);
    return status;
}

static int field_read(struct rule_reader *reader, const yaml_node_t *node, unsigned key,
                      bool key_is_negated, struct rule *rule)
{
    const yaml_node_t plain = document_affirm(node);
    enum rule_field field = key == KEY_TOS ? FIELD_DSCP : key;
    struct value_list *list = &rule->fields[field];
    struct field_reader target = {.reader = reader, .key = key, .rule = rule, .list = list};

    if (list->count)
        return document_fail(reader->document, node, "dscp and tos are one field; keep one");
    list->negated = key_is_negated;
    if (document_is_negated(node) && field_negate(&target, node))
        return -EINVAL;

    int status = document_each_negatable(reader->document, &plain, item_read, &target);

    /* A list of "!= 80" and "!= 443" can only be meant as neither of the two. */
    if (status || (target.negated_items && field_negate(&target, node)))
        return -(status == -ENOMEM ? ENOMEM : EINVAL);
    if (!list->count)
        return document_fail(reader->document, node,
                             "%s is an empty list, so %s would match; give a value, or remove the "
                             "key",
                             key_name(key), list->negated ? "everything" : "nothing");
    value_list_normalize(field, list);
    if (list->negated && rule_fields[field].kind == VALUE_RANGE && !list->values[0].range.first &&
        list->values[0].range.last == rule_fields[field].most)
        return document_fail(reader->document, node,
                             "this excludes every %s, so nothing would match; narrow it",
                             rule_fields[field].noun);
    return 0;
}

static bool protocols_allow_ports(const struct value_list *protocols)
{
    for (unsigned protocol = 0; protocol <= UINT8_MAX; protocol++)
        if (llr_has_ports(protocol) && value_list_allows(protocols, protocol))
            return true;
    return false;
}

/* A bit for each IP version that a packet could have. */
static unsigned prefixes_versions(const struct value_list *prefixes)
{
    unsigned versions = prefixes->count ? 0 : ~0U;

    for (unsigned i = 0; i < prefixes->count; i++)
        versions |= 1U << prefixes->values[i].prefix.version;
    return versions;
}

/* Whether some frame has one of these EtherTypes. The numbers below the least are lengths. */
static bool ethertypes_exist(const struct value_list *types)
{
    return !types->count || types->negated || value_list_allows(types, LLR_ETHERTYPE_LLC) ||
           types->values[types->count - 1].range.last >= LLR_ETHERTYPE_LEAST;
}

static bool ethertypes_allow_ip(const struct value_list *types)
{
    static const uint16_t carriers[] = {
        LLR_ETHERTYPE_IPV4,  LLR_ETHERTYPE_IPV6, LLR_ETHERTYPE_8021Q,         LLR_ETHERTYPE_8021AD,
        LLR_ETHERTYPE_PPPOE, LLR_ETHERTYPE_MPLS, LLR_ETHERTYPE_MPLS_MULTICAST};

    for (size_t i = 0; i < ARRAY_SIZE(carriers); i++)
        if (value_list_allows(types, carriers[i]))
            return true;
    return false;
}

/* Returns what makes the fields of different protocols exclude each other, or NULL. */
static const char *protocols_conflict(const struct value_list *fields)
{
    const struct value_list *protocols = &fields[FIELD_PROTO];
    bool has_ports =
        fields[FIELD_SPORT].count + fields[FIELD_DPORT].count + fields[FIELD_PORT].count;

    if (has_ports && !protocols_allow_ports(protocols))
        return "only tcp, udp and sctp have ports, so nothing would match; change proto, or remove "
               "the ports";
    if (fields[FIELD_TCP_FLAGS].count && !value_list_allows(protocols, LLR_PROTOCOL_TCP))
        return "only tcp has tcp-flags, so nothing would match; change proto, or remove tcp-flags";
    if (!fields[FIELD_ICMP_TYPE].count)
        return NULL;
    if (has_ports || fields[FIELD_TCP_FLAGS].count)
        return "ICMP has neither ports nor tcp-flags, so nothing would match; give icmp-type a "
               "rule "
               "of its own";
    if (!value_list_allows(protocols, LLR_PROTOCOL_ICMP) &&
        !value_list_allows(protocols, LLR_PROTOCOL_ICMPV6))
        return "only icmp and icmpv6 have an icmp-type, so nothing would match; change proto, or "
               "remove icmp-type";
    return NULL;
}

/* A rule that says nothing, or that no packet can match, is a mistake. */
static int rule_check(struct document *document, const yaml_node_t *node, const struct rule *rule)
{
    const struct value_list *fields = rule->fields;
    unsigned value_count = 0;

    for (unsigned field = 0; field < FIELD_COUNT; field++)
        value_count += fields[field].count;
    if (!value_count)
        return document_fail(document, node,
                             "this rule has no field; to match every packet, use \"dscp: 0-63\"");
    if (protocols_conflict(fields))
        return document_fail(document, node, "%s", protocols_conflict(fields));
    if (!(prefixes_versions(&fields[FIELD_SRC]) & prefixes_versions(&fields[FIELD_DST])))
        return document_fail(document, node,
                             "src and dst are of different IP versions, so nothing would match; "
                             "write a rule for each");
    if (!ethertypes_exist(&fields[FIELD_ETHERTYPE]))
        return document_fail(document, node,
                             "no EtherType is below 0x0600, so nothing would match; write it with "
                             "0x, as in 0x0806, or use llc for frames that have a length there");
    if (rule_needs_ip(rule) && !ethertypes_allow_ip(&fields[FIELD_ETHERTYPE]))
        return document_fail(document, node,
                             "this ethertype carries no IP header, so nothing would match; write "
                             "one rule for it, and another for the IP fields");
    return 0;
}

static int rule_name_read(struct document *document, const yaml_node_t *node, bool is_negated,
                          struct rule *rule)
{
    char text[DOCUMENT_TEXT_SIZE];

    if (is_negated)
        return document_fail(document, node, "a name cannot be negated; remove the \"!\"");
    return document_text(document, node, "name", text)
               ?: document_place(document, node, name_copy(rule->name, text, document->error));
}

static int rule_read(void *context, const yaml_node_t *node)
{
    struct rule_reader *reader = context;
    struct ruleset *ruleset = reader->ruleset;
    const char *names[KEY_COUNT];
    const yaml_node_t *values[KEY_COUNT];
    bool negated[KEY_COUNT] = {0};
    const struct mapping_keys keys = {"a rule", names, KEY_COUNT, NULL, aliases, negated};

    if (ruleset->rule_count == LLR_MAX_RULES)
        return document_fail(reader->document, node,
                             "more than %d rules; join some, since every field takes a list",
                             LLR_MAX_RULES);
    for (unsigned key = 0; key < KEY_COUNT; key++)
        names[key] = key_name(key);

    struct rule *rule = &ruleset->rules[ruleset->rule_count++];
    int status = document_mapping(reader->document, node, &keys, values);

    rule->class_index = ruleset->class_count - 1;
    rule->line = node->start_mark.line + 1;
    if (!status && values[KEY_NAME])
        status = rule_name_read(reader->document, values[KEY_NAME], negated[KEY_NAME], rule);
    for (unsigned key = 0; key < KEY_NAME && !status; key++)
        if (values[key])
            status = field_read(reader, values[key], key, negated[key], rule);
    return status ?: rule_check(reader->document, node, rule);
}

int rules_read(struct rule_reader *reader, const yaml_node_t *match)
{
    return document_each(reader->document, match, rule_read, reader);
}
