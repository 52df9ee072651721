/* The one table of rule fields, and their values as text. */
#pragma once

#include <stdio.h>

#include "config/ruleset.h"

/* Which member of union rule_value a field uses. */
enum value_kind {
    VALUE_RANGE,
    VALUE_PREFIX,
    VALUE_MAC,
    VALUE_FLEX,
    VALUE_FLAGS,
    VALUE_NAME,
};

struct named_number {
    const char *name;
    uint16_t number;
};

struct field_type {
    const char *name; /* the key in a rule */
    enum value_kind kind;
    uint16_t most;                    /* of a range */
    const struct named_number *names; /* may be NULL; a number's first name is the one written */
    const char *noun;                 /* for errors: unknown NOUN "text"; use HINT */
    const char *hint;
    const struct named_number *synonyms; /* may be NULL; read, but never written */
};

extern const struct field_type rule_fields[FIELD_COUNT];

/*
 * ICMP and ICMPv6 give one message different types, so a name has a number of its own. Those are
 * even, so that no two of them ever join into a range.
 */
#define ICMP_FIRST_NAMED 512

/* The type that such a number stands for in that IP version; -1 if it has none. */
int icmp_named_type(unsigned number, unsigned version);

/* The first `length` bits of it. */
struct value_prefix prefix_shorten(struct value_prefix prefix, unsigned length);

/* Establishes the order that struct value_list promises, without changing what matches. */
void value_list_normalize(enum rule_field field, struct value_list *list);

/* As YAML: one value, or `[a, b]`. Cuts as rule_format() does, and returns `out`. */
char *value_list_format(char *out, size_t size, enum rule_field field,
                        const struct value_list *list);

/* The whole rule in normal form, however long, without a newline. */
void rule_print(FILE *out, const struct rule *rule);
