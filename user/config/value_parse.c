#include "config/value_parse.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "base/macros.h"
#include "config/quantity.h"
#include "config/rule_fields.h"
#include "config/tcp_flags.h"

#define ECN_BITS 3
#define DSCP_SHIFT 2
#define DIGITS "0123456789"

bool number_is_grouped(const char *text)
{
    const char *comma = strchr(text, ',');

    if (!comma || text[strspn(text, DIGITS ",-")])
        return false;
    for (; comma; comma = strchr(comma + 1, ','))
        if (strspn(comma + 1, DIGITS) != 3)
            return false;
    return strstr(text, ",0") || strchr(text, '-');
}

static int value_unknown(const struct field_type *type, const char *text, struct error *error)
{
    if (number_is_grouped(text))
        return error_set(error, EINVAL, "unknown %s \"%s\"; " GROUPED_DIGITS_HINT, type->noun,
                         text);
    if (strpbrk(text, ",;"))
        return error_set(error, EINVAL, "unknown %s \"%s\"; write several values as [a, b]",
                         type->noun, text);
    return error_set(error, EINVAL, "unknown %s \"%s\"; use %s", type->noun, text, type->hint);
}

/* Copies `length` bytes without the spaces round them. What is cut to fit is still too long. */
static const char *part_copy(char out[static INET6_ADDRSTRLEN + 1], const char *text, size_t length)
{
    for (; length && *text == ' '; length--)
        text++;
    while (length && text[length - 1] == ' ')
        length--;
    *(char *)mempcpy(out, text, MIN(length, INET6_ADDRSTRLEN)) = '\0';
    return out;
}

static bool name_find(const struct named_number *names, const char *text, uint16_t *number)
{
    for (; names && names->name; names++) {
        if (strcasecmp(text, names->name) == 0) {
            *number = names->number;
            return true;
        }
    }
    return false;
}

static bool end_parse(const struct field_type *type, const char *text, size_t length, uint16_t *end)
{
    char word[INET6_ADDRSTRLEN + 1];
    uint64_t number;

    if (strlen(part_copy(word, text, length)) == INET6_ADDRSTRLEN)
        return false;
    if (name_find(type->names, word, end) || name_find(type->synonyms, word, end))
        return true;
    if (!number_parse(word, 0, type->most, &number))
        return false;
    *end = number;
    return true;
}

/* Names have hyphens too, so each is tried as the middle. A colon is how iptables writes it. */
static bool ends_parse(const struct field_type *type, const char *text, struct value_range *range)
{
    if (range_parse(text, type->most, range))
        return true;
    if (end_parse(type, text, strlen(text), &range->first)) {
        range->last = range->first;
        return true;
    }
    for (const char *middle = text; (middle = strpbrk(middle, "-:")); middle++)
        if (end_parse(type, text, middle - text, &range->first) &&
            end_parse(type, middle + 1, strlen(middle + 1), &range->last))
            return range->first <= type->most && range->last <= type->most;
    return false;
}

static const char *dscp_format(char out[static 16], uint16_t dscp)
{
    union rule_value value = {.range = {dscp, dscp}};

    return value_list_format(out, 16, FIELD_DSCP,
                             &(struct value_list){.values = &value, .count = 1});
}

static int value_parse_range(const struct field_type *type, const char *text,
                             struct value_range *range, struct error *error)
{
    uint64_t tos;
    char name[16];

    if (ends_parse(type, text, range))
        return range->first <= range->last
                   ? 1
                   : error_set(error, EINVAL, "the range \"%s\" runs backwards; use %u-%u", text,
                               range->last, range->first);
    if (type != &rule_fields[FIELD_DSCP] || !number_parse(text, 0, UINT8_MAX, &tos) ||
        tos & ECN_BITS)
        return value_unknown(type, text, error);
    dscp_format(name, tos >> DSCP_SHIFT);
    return error_set(error, EINVAL,
                     "unknown DSCP \"%s\"; that is the TOS byte of %s, so write \"dscp: %s\" or "
                     "\"tos: %s\"",
                     text, name, name, text);
}

int value_parse_tos(const char *text, union rule_value *value, struct error *error)
{
    static const struct field_type type = {
        .most = UINT8_MAX, .noun = "TOS byte", .hint = "0-255, as in 0xb8"};
    struct value_range *range = &value->range;

    memset(value, 0, sizeof(*value));
    if (name_find(rule_fields[FIELD_DSCP].names, text, &range->first)) {
        range->last = range->first;
        return 1;
    }
    if (value_parse_range(&type, text, range, error) < 0)
        return -EINVAL;
    if (range->first & ECN_BITS || (range->last & ECN_BITS && ~range->last & ECN_BITS))
        return error_set(error, EINVAL,
                         "the TOS byte \"%s\" has ECN bits set, which no rule looks at; clear the "
                         "lowest two, or use the key dscp if it is a DSCP",
                         text);
    range->first >>= DSCP_SHIFT;
    range->last >>= DSCP_SHIFT;
    return 1;
}

static bool host_parse(const char *text, size_t length, struct value_prefix *host)
{
    char address[INET6_ADDRSTRLEN + 1];
    bool ipv6 = strchr(part_copy(address, text, length), ':');

    *host = (struct value_prefix){.version = ipv6 ? 6 : 4, .length = ipv6 ? 128 : 32};
    return inet_pton(ipv6 ? AF_INET6 : AF_INET, address, host->address) == 1;
}

static const char *host_format(const struct value_prefix *host, char out[INET6_ADDRSTRLEN])
{
    return inet_ntop(host->version == 4 ? AF_INET : AF_INET6, host->address, out, INET6_ADDRSTRLEN);
}

/* An address as a number, with IPv4 in the low bits. */
static unsigned __int128 host_number(const struct value_prefix *host)
{
    unsigned __int128 number = 0;

    for (unsigned i = 0; i < host->length / 8U; i++)
        number = number << 8 | host->address[i];
    return number;
}

static unsigned __int128 low_bits(unsigned count)
{
    return count < 128 ? ((unsigned __int128)1 << count) - 1 : ~(unsigned __int128)0;
}

/* The fewest prefixes that cover the addresses from `first` to `last`. */
static int hosts_cover(const struct value_prefix *first, const struct value_prefix *last,
                       union rule_value *values)
{
    unsigned __int128 next = host_number(first), end = host_number(last);

    for (int count = 1;; count++) {
        struct value_prefix *prefix = &values[count - 1].prefix;
        unsigned bits = first->length;

        while (next & low_bits(bits) || (next | low_bits(bits)) > end)
            bits--;
        *prefix = (struct value_prefix){.version = first->version, .length = first->length - bits};
        for (unsigned i = 0; i < first->length / 8U; i++)
            prefix->address[i] = next >> (first->length - 8 * (i + 1));
        next |= low_bits(bits);
        if (next++ == end)
            return count;
    }
}

static int value_parse_hosts(const struct field_type *type, const char *text,
                             union rule_value *values, struct error *error)
{
    const char *hyphen = strchr(text, '-');
    struct value_prefix first, last;

    if (!host_parse(text, hyphen - text, &first) ||
        !host_parse(hyphen + 1, strlen(hyphen + 1), &last) || first.version != last.version)
        return isalpha((unsigned char)*text) && !strchr(text, ':')
                   ? value_unknown(type, text, error)
                   : error_set(error, EINVAL,
                               "bad address range \"%s\"; give two whole addresses of one IP "
                               "version, as in 10.0.0.10-10.0.0.50",
                               text);
    if (host_number(&first) > host_number(&last))
        return error_set(error, EINVAL, "the range \"%s\" runs backwards; swap its ends", text);
    return hosts_cover(&first, &last, values);
}

/* "24" or "255.255.255.0". */
static bool length_parse(const char *text, const struct value_prefix *host, uint64_t *length)
{
    struct value_prefix mask;

    if (!host_parse(text, strlen(text), &mask))
        return number_parse(text, 0, host->length, length);
    for (*length = 0; mask.version == host->version && *length <= mask.length; ++*length)
        if (host_number(&mask) == (low_bits(mask.length) & ~low_bits(mask.length - *length)))
            return true;
    return false;
}

static int value_parse_prefix(const struct field_type *type, const char *text,
                              struct value_prefix *prefix, struct error *error)
{
    const char *slash = strchrnul(text, '/');
    char address[INET6_ADDRSTRLEN], network[INET6_ADDRSTRLEN];
    struct value_prefix host;

    if (!host_parse(text, slash - text, &host))
        return value_unknown(type, text, error);

    uint64_t length = host.length;

    if (*slash && !length_parse(slash + 1, &host, &length))
        return strpbrk(text, ",;")
                   ? value_unknown(type, text, error)
                   : error_set(error, EINVAL, "bad prefix length in \"%s\"; use /0 to /%u%s", text,
                               host.length,
                               strchr(slash, '.') ? ", or a netmask whose ones all come first"
                                                  : "");
    *prefix = prefix_shorten(host, length);
    if (memcmp(prefix->address, host.address, sizeof(host.address)) == 0)
        return 1;
    return error_set(error, EINVAL,
                     "\"%s\" has bits set past its length; use %s/%u for the network, or %s for "
                     "the host",
                     text, host_format(prefix, network), prefix->length,
                     host_format(&host, address));
}

/* "10.0.0.0 255.0.0.0". To an access list a mask of all ones or none means the opposite. */
static int value_parse_network(const struct field_type *type, const char *text,
                               struct value_prefix *prefix, struct error *error)
{
    const char *space = strchr(text, ' ');
    char joined[2 * INET6_ADDRSTRLEN];
    struct value_prefix mask;

    if (!space || strchr(text, '/') || space - text >= INET6_ADDRSTRLEN ||
        !host_parse(space, strlen(space), &mask) || mask.version != 4 ||
        mask.address[0] != UINT8_MAX || strncmp(text, "0.", 2) == 0)
        return value_parse_prefix(type, text, prefix, error);
    snprintf(joined, sizeof(joined), "%.*s/%s", (int)(space - text), text,
             space + strspn(space, " "));
    return value_parse_prefix(type, joined, prefix, error);
}

/* `layout` has an x for each hexadecimal digit. */
static bool mac_parse_as(const char *layout, const char *text, uint8_t mac[6])
{
    unsigned digits = 0;

    for (; *layout; layout++, text++) {
        int character = tolower((unsigned char)*text);

        if (*layout == 'x' ? !isxdigit(character) : character != *layout)
            return false;
        if (*layout == 'x') {
            uint8_t *byte = &mac[digits++ / 2];

            *byte = *byte << 4 | (isdigit(character) ? character - '0' : character - 'a' + 10);
        }
    }
    return !*text;
}

/* Of what the kernel allows in a name, all that needs no escape. */
static bool name_parse(const char *text, char name[IFACE_PATTERN_SIZE])
{
    size_t length = strlen(text);

    for (size_t i = 0; i < length; i++)
        if (!isascii(text[i]) || !isgraph(text[i]) || strchr("/:,\"\\!", text[i]) ||
            (text[i] == '*' && i + 1 < length))
            return false;
    return length && length < IFACE_PATTERN_SIZE && memcpy(name, text, length + 1);
}

int value_parse(enum rule_field field, const char *text,
                union rule_value values[MAX_VALUES_PER_TEXT], struct error *error)
{
    const struct field_type *type = &rule_fields[field];
    union rule_value *value = memset(values, 0, sizeof(*value));

    if (type->kind == VALUE_RANGE)
        return value_parse_range(type, text, &value->range, error);
    if (type->kind == VALUE_PREFIX)
        return strchr(text, '-') && !strchr(text, '/')
                   ? value_parse_hosts(type, text, values, error)
                   : value_parse_network(type, text, &value->prefix, error);
    if (type->kind == VALUE_FLAGS)
        return tcp_flags_parse(text, values)
                   ?: error_set(error, EINVAL, "unknown %s \"%s\"; use %s", type->noun, text,
                                type->hint);
    if (type->kind == VALUE_NAME && name_parse(text, value->name))
        return 1;
    if (type->kind == VALUE_MAC && (mac_parse_as("xx:xx:xx:xx:xx:xx", text, value->mac) ||
                                    mac_parse_as("xx-xx-xx-xx-xx-xx", text, value->mac) ||
                                    mac_parse_as("xxxx.xxxx.xxxx", text, value->mac)))
        return 1;
    return value_unknown(type, text, error);
}
