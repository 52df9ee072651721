#include "config/tcp_flags.h"

#include <string.h>

#include "config/quantity.h"
#include "config/rule_fields.h"

#define SEPARATORS " |,()"
#define WORD_SIZE 16

/* A name, "none", "all" or a number. Returns its bits, or -1. */
static int word_parse(const char *word)
{
    uint64_t number;

    for (const struct named_number *each = rule_fields[FIELD_TCP_FLAGS].names; each->name; each++)
        if (strcasecmp(word, each->name) == 0)
            return each->number;
    if (strcasecmp(word, "none") == 0)
        return 0;
    if (strcasecmp(word, "all") == 0)
        return UINT8_MAX;
    return number_parse(word, 0, UINT8_MAX, &number) ? (int)number : -1;
}

/* The flags that are named up to `end`; -1 if there is no word, or an unknown one. */
static int set_parse(const char *text, const char *end)
{
    int bits = -1;

    while ((text += strspn(text, SEPARATORS)) < end) {
        size_t length = strcspn(text, SEPARATORS "/=");
        char word[WORD_SIZE] = "";

        if (!length || length >= WORD_SIZE || word_parse(memcpy(word, text, length)) < 0)
            return -1;
        bits = (bits < 0 ? 0 : bits) | word_parse(word);
        text += length;
    }
    return bits;
}

static int comparison_set(union rule_value *value, int flags, int mask)
{
    *value = (union rule_value){.flex = {.value = flags, .mask = mask}};
    return flags >= 0 && mask > 0 && !(flags & ~mask);
}

int tcp_flags_parse(const char *text, union rule_value values[TCP_FLAG_COUNT])
{
    const char *end = text + strlen(text), *slash = strchr(text, '/'), *equals = strstr(text, "==");
    int count = 0;

    if (slash)
        return comparison_set(values, set_parse(text, slash), set_parse(slash + 1, end));
    if (equals)
        return comparison_set(values, set_parse(equals + 2, end),
                              equals == text ? UINT8_MAX
                                             : set_parse(text + (*text == '&'), equals));

    int any = set_parse(text, end);

    if (any <= 0)
        return comparison_set(values, any, UINT8_MAX);
    for (; any; any &= any - 1)
        count += comparison_set(&values[count], any & -any, any & -any);
    return count;
}

static void set_print(FILE *out, unsigned bits)
{
    if (!bits)
        fputs("none", out);
    for (const struct named_number *each = rule_fields[FIELD_TCP_FLAGS].names; each->name; each++) {
        if (bits & each->number) {
            bits &= ~each->number;
            fprintf(out, "%s%s", each->name, bits ? "|" : "");
        }
    }
}

void tcp_flags_print(FILE *out, struct value_flex flags)
{
    fputs(flags.mask == UINT8_MAX ? "== " : "", out);
    set_print(out, flags.value);
    if (flags.mask != UINT8_MAX && (flags.value != flags.mask || flags.mask & (flags.mask - 1))) {
        fputs(" / ", out);
        set_print(out, flags.mask);
    }
}
