#include "classifier/listing.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "config/rule_fields.h"

#define MAX_TEXT 1024 /* some 60 prefixes; a longer list ends in "..." */

/* After the line number, an entry holds these texts: the class's name, then the fields. */
enum {
    COLUMN_CLASS,
    COLUMN_FIELDS,
    COLUMN_COUNT = COLUMN_FIELDS + FIELD_COUNT
};

struct layout {
    unsigned widths[COLUMN_COUNT]; /* 0: no rule has this field */
    unsigned size;
};

/* bpftool shows an array as numbers unless it is printable ASCII throughout. */
static void name_to_ascii(char *out, const char *name)
{
    for (const unsigned char *next = (const unsigned char *)name; *next; next++)
        out += sprintf(out, *next < 0x7f ? "%c" : "%%%02X", *next);
}

/* Returns false if the rule leaves this column open. */
static bool column_text(char text[MAX_TEXT], const struct ruleset *ruleset, const struct rule *rule,
                        unsigned column)
{
    if (column == COLUMN_CLASS) {
        name_to_ascii(text, ruleset->classes[rule->class_index].name);
        return true;
    }

    enum rule_field field = column - COLUMN_FIELDS;

    if (rule->fields[field].count)
        value_list_format(text, MAX_TEXT, field, &rule->fields[field]);
    else
        snprintf(text, MAX_TEXT, "any");
    return rule->fields[field].count;
}

static const struct rule *entry_rule(const struct ruleset *ruleset, unsigned entry)
{
    static const struct rule everything_else;

    return entry < ruleset->rule_count ? &ruleset->rules[entry] : &everything_else;
}

static struct layout layout_measure(const struct ruleset *ruleset)
{
    struct layout layout = {.size = sizeof(uint32_t)};
    char text[MAX_TEXT];

    for (unsigned column = 0; column < COLUMN_COUNT; column++) {
        for (unsigned entry = 0; entry <= ruleset->rule_count; entry++)
            if (column_text(text, ruleset, entry_rule(ruleset, entry), column))
                layout.widths[column] = MAX(layout.widths[column], roundup(strlen(text) + 1, 4));
        layout.size += layout.widths[column];
    }
    return layout;
}

/* Describes key and value in `options`, and loads the description into the kernel. */
static int layout_describe(const struct layout *layout, struct btf *btf,
                           struct bpf_map_create_opts *options)
{
    int number = btf__add_int(btf, "unsigned int", sizeof(uint32_t), 0);
    int character = btf__add_int(btf, "char", 1, BTF_INT_CHAR);
    int texts[COLUMN_COUNT];

    for (unsigned i = 0; i < COLUMN_COUNT; i++)
        texts[i] =
            layout->widths[i] ? btf__add_array(btf, number, character, layout->widths[i]) : 0;

    int entry = btf__add_struct(btf, "llr_rule", layout->size);
    int status = entry < 0 ? entry : btf__add_field(btf, "line", number, 0, 0);
    unsigned offset = sizeof(uint32_t);

    for (unsigned i = 0; i < COLUMN_COUNT && !status; offset += layout->widths[i++]) {
        const char *name = i == COLUMN_CLASS ? "class" : rule_fields[i - COLUMN_FIELDS].name;

        if (layout->widths[i])
            status = btf__add_field(btf, name, texts[i], offset * 8, 0);
    }
    if (!status)
        status = btf__load_into_kernel(btf);
    options->btf_fd = btf__fd(btf);
    options->btf_key_type_id = number;
    options->btf_value_type_id = entry;
    return status;
}

static int entry_write(int map, const struct layout *layout, const struct ruleset *ruleset,
                       uint32_t entry)
{
    const struct rule *rule = entry_rule(ruleset, entry);
    char value[sizeof(uint32_t) + COLUMN_COUNT * MAX_TEXT] = {0};
    char *next = mempcpy(value, &rule->line, sizeof(uint32_t));

    for (unsigned i = 0; i < COLUMN_COUNT; next += layout->widths[i++])
        if (layout->widths[i])
            column_text(next, ruleset, rule, i);
    return bpf_map_update_elem(map, &entry, value, BPF_ANY);
}

int listing_create(const struct ruleset *ruleset)
{
    LIBBPF_OPTS(bpf_map_create_opts, options);
    struct layout layout = layout_measure(ruleset);
    struct btf *btf = btf__new_empty();
    int status = btf ? layout_describe(&layout, btf, &options) : -ENOMEM;
    int map = status ? status
                     : bpf_map_create(BPF_MAP_TYPE_ARRAY, "llr_rules", sizeof(uint32_t),
                                      layout.size, ruleset->rule_count + 1, &options);

    btf__free(btf);
    if (map < 0)
        return map;
    for (uint32_t entry = 0; entry <= ruleset->rule_count && !status; entry++)
        status = entry_write(map, &layout, ruleset, entry);
    if (!status)
        status = bpf_map_freeze(map);
    if (status)
        close(map);
    return status ? status : map;
}
