#include "config/rule_reader.h"

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "config/quantity.h"
#include "config/rule_fields.h"
#include "llr/rules.h"

_Static_assert(FIELD_COUNT <= DOCUMENT_MAX_KEYS, "every field is a key of one mapping");

struct field_reader {
    struct rule_reader *reader;
    enum rule_field field;
    struct value_list *list;
    unsigned capacity;
};

static int flex_read(struct document *document, const yaml_node_t *node, struct value_flex *flex)
{
    enum {
        OFFSET,
        VALUE,
        MASK,
        COUNT
    };
    static const char *const names[COUNT] = {"offset", "value", "mask"};
    static const struct mapping_keys keys = {"a flex word", names, COUNT, NULL};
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

static int value_read(void *context, const yaml_node_t *node)
{
    struct field_reader *target = context;
    struct document *document = target->reader->document;
    struct value_list *list = target->list;
    char text[DOCUMENT_TEXT_SIZE];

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

    union rule_value *value = memset(&list->values[list->count++], 0, sizeof(*value));

    if (target->field == FIELD_FLEX)
        return flex_read(document, node, &value->flex);
    return document_text(document, node, rule_fields[target->field].name, text)
               ?: document_place(document, node,
                                 value_parse(target->field, text, value, document->error));
}

static int field_read(struct rule_reader *reader, const yaml_node_t *node, enum rule_field field,
                      struct value_list *list)
{
    struct field_reader target = {reader, field, list, 0};
    int status = document_each(reader->document, node, value_read, &target);

    if (status)
        return status;
    if (!list->count)
        return document_fail(reader->document, node,
                             "%s is an empty list, so nothing would match; give a value, or remove "
                             "the key",
                             rule_fields[field].name);
    value_list_normalize(field, list);
    return 0;
}

static bool protocols_allow_ports(const struct value_list *protocols)
{
    for (unsigned i = 0; i < protocols->count; i++) {
        struct value_range range = protocols->values[i].range;

        for (unsigned protocol = range.first; protocol <= range.last; protocol++)
            if (llr_has_ports(protocol))
                return true;
    }
    return !protocols->count;
}

/* A bit for each IP version that a packet could have. */
static unsigned prefixes_versions(const struct value_list *prefixes)
{
    unsigned versions = prefixes->count ? 0 : ~0U;

    for (unsigned i = 0; i < prefixes->count; i++)
        versions |= 1U << prefixes->values[i].prefix.version;
    return versions;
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
    if (fields[FIELD_SPORT].count + fields[FIELD_DPORT].count + fields[FIELD_PORT].count &&
        !protocols_allow_ports(&fields[FIELD_PROTO]))
        return document_fail(document, node,
                             "only tcp, udp and sctp have ports, so nothing would match; change "
                             "proto, or remove the ports");
    if (!(prefixes_versions(&fields[FIELD_SRC]) & prefixes_versions(&fields[FIELD_DST])))
        return document_fail(document, node,
                             "src and dst are of different IP versions, so nothing would match; "
                             "write a rule for each");
    return 0;
}

static int rule_read(void *context, const yaml_node_t *node)
{
    struct rule_reader *reader = context;
    struct ruleset *ruleset = reader->ruleset;
    const char *names[FIELD_COUNT];
    const yaml_node_t *values[FIELD_COUNT];

    if (ruleset->rule_count == LLR_MAX_RULES)
        return document_fail(reader->document, node,
                             "more than %d rules; join some, since every field takes a list",
                             LLR_MAX_RULES);
    for (unsigned field = 0; field < FIELD_COUNT; field++)
        names[field] = rule_fields[field].name;

    struct rule *rule = &ruleset->rules[ruleset->rule_count++];
    int status = document_mapping(
        reader->document, node, &(struct mapping_keys){"a rule", names, FIELD_COUNT, NULL}, values);

    rule->class_index = ruleset->class_count - 1;
    rule->line = node->start_mark.line + 1;
    for (unsigned field = 0; field < FIELD_COUNT && !status; field++)
        if (values[field])
            status = field_read(reader, values[field], field, &rule->fields[field]);
    return status ?: rule_check(reader->document, node, rule);
}

int rules_read(struct rule_reader *reader, const yaml_node_t *match)
{
    return document_each(reader->document, match, rule_read, reader);
}
