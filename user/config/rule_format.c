/* Rules in normal form. */
#include <arpa/inet.h>
#include <string.h>

#include "config/rule_fields.h"
#include "config/tcp_flags.h"
#include "config/yaml_text.h"

static void digits_print(FILE *out, const struct field_type *type, unsigned number)
{
    fprintf(out, type == &rule_fields[FIELD_ETHERTYPE] ? "0x%04x" : "%u", number);
}

static void number_print(FILE *out, const struct field_type *type, unsigned number)
{
    const struct named_number *names = type->names;

    while (names && names->name && names->number != number)
        names++;
    if (names && names->name)
        fputs(names->name, out);
    else
        digits_print(out, type, number);
}

/* Two neighbours that have names, such as icmp and igmp, read better as those than as a range. */
static bool range_is_pair(const struct field_type *type, struct value_range range)
{
    return type->names && range.last == range.first + 1;
}

static void range_print(FILE *out, const struct field_type *type, struct value_range range)
{
    if (range_is_pair(type, range)) {
        number_print(out, type, range.first);
        fputs(", ", out);
        number_print(out, type, range.last);
    } else if (range.first != range.last) {
        digits_print(out, type, range.first);
        fputc('-', out);
        digits_print(out, type, range.last);
    } else {
        number_print(out, type, range.first);
    }
}

/* What holds colons is quoted, since YAML gives them a meaning at either end of a word. */
static void prefix_print(FILE *out, const struct value_prefix *prefix)
{
    bool ipv4 = prefix->version == 4;
    const char *quote = ipv4 ? "" : "\"";
    char address[INET6_ADDRSTRLEN];

    inet_ntop(ipv4 ? AF_INET : AF_INET6, prefix->address, address, sizeof(address));
    fprintf(out, "%s%s", quote, address);
    if (prefix->length != (ipv4 ? 32 : 128))
        fprintf(out, "/%u", prefix->length);
    fputs(quote, out);
}

static void value_print(FILE *out, const struct field_type *type, const union rule_value *value)
{
    switch (type->kind) {
    case VALUE_RANGE:
        range_print(out, type, value->range);
        break;
    case VALUE_PREFIX:
        prefix_print(out, &value->prefix);
        break;
    case VALUE_MAC:
        fprintf(out, "\"%02x:%02x:%02x:%02x:%02x:%02x\"", value->mac[0], value->mac[1],
                value->mac[2], value->mac[3], value->mac[4], value->mac[5]);
        break;
    case VALUE_FLEX:
        fprintf(out, "{offset: %u, value: 0x%04x, mask: 0x%04x}", value->flex.offset,
                value->flex.value, value->flex.mask);
        break;
    case VALUE_FLAGS:
        tcp_flags_print(out, value->flex);
        break;
    case VALUE_NAME:
        fprintf(out, "\"%s\"", value->name);
        break;
    }
}

static void value_list_print(FILE *out, enum rule_field field, const struct value_list *list)
{
    const struct field_type *type = &rule_fields[field];
    bool single = list->count == 1 && !range_is_pair(type, list->values[0].range);

    fputs(list->negated ? "!= " : "", out);
    fputs(single ? "" : "[", out);
    for (unsigned i = 0; i < list->count; i++) {
        fputs(i ? ", " : "", out);
        value_print(out, type, &list->values[i]);
    }
    fputs(single ? "" : "]", out);
}

void rule_print(FILE *out, const struct rule *rule)
{
    const char *separator = "";

    fputc('{', out);
    if (rule->name[0]) {
        fputs("name: ", out);
        yaml_text_print(out, rule->name);
        separator = ", ";
    }
    for (unsigned field = 0; field < FIELD_COUNT; field++) {
        if (!rule->fields[field].count)
            continue;
        fprintf(out, "%s%s: ", separator, rule_fields[field].name);
        value_list_print(out, field, &rule->fields[field]);
        separator = ", ";
    }
    fputc('}', out);
}

/* Closes a stream that fmemopen() made on `out`, and marks the text if it did not fit. */
static char *buffer_close(FILE *stream, char *out, size_t size)
{
    static const char ellipsis[] = "...";

    if (!stream)
        return memcpy(out, ellipsis, sizeof(ellipsis));

    bool cut = fflush(stream) != 0 || ferror(stream) || (size_t)ftell(stream) >= size;

    fclose(stream);
    if (cut)
        memcpy(out + size - sizeof(ellipsis), ellipsis, sizeof(ellipsis));
    return out;
}

char *value_list_format(char *out, size_t size, enum rule_field field,
                        const struct value_list *list)
{
    FILE *stream = fmemopen(out, size, "w");

    if (stream)
        value_list_print(stream, field, list);
    return buffer_close(stream, out, size);
}

char *rule_format(char *out, size_t size, const struct rule *rule)
{
    FILE *stream = fmemopen(out, size, "w");

    if (stream)
        rule_print(stream, rule);
    return buffer_close(stream, out, size);
}
