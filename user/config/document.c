#include "config/document.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

void document_complain(struct document *document, yaml_mark_t mark, const char *format, ...)
{
    struct text cause = {""};
    va_list arguments;

    va_start(arguments, format);
    text_append_list(&cause, format, arguments);
    va_end(arguments);
    error_format(document->error, "%s:%zu:%zu: %s", document->name, mark.line + 1, mark.column + 1,
                 cause.bytes);
}

const yaml_node_t *document_root(struct document *document)
{
    return yaml_document_get_root_node(&document->tree);
}

int document_place(struct document *document, const yaml_node_t *node, int status)
{
    return status ? document_fail(document, node, "%s", document->error->text) : 0;
}

bool document_is_negated(const yaml_node_t *node)
{
    return node->tag && node->tag[0] == '!';
}

yaml_node_t document_affirm(const yaml_node_t *node)
{
    yaml_node_t plain = *node;

    plain.tag = NULL;
    return plain;
}

static int negation_refuse(struct document *document, const yaml_node_t *node)
{
    if (!document_is_negated(node))
        return 0;
    return document_fail(document, node,
                         "this cannot be negated; \"!=\" goes in front of all that one field of a "
                         "rule holds, as in \"dport: != [80, 443]\"");
}

/* libyaml does not expand aliases, so a few lines can stand for a huge tree, or an endless one. */
static int node_visit(struct document *document, const yaml_node_t *node, unsigned depth)
{
    if (depth > DOCUMENT_MAX_DEPTH)
        return document_fail(document, node,
                             "aliases nest more than %d levels deep; see that none is used inside "
                             "its own anchor",
                             DOCUMENT_MAX_DEPTH);
    if (++document->visits > DOCUMENT_MAX_VISITS)
        return document_fail(document, node,
                             "aliases expand to more than %d keys and values; use fewer",
                             DOCUMENT_MAX_VISITS);
    return negation_refuse(document, node);
}

static void text_trim(char *out, const char *text)
{
    static const char blanks[] = " \t\r\n";
    char *end = stpcpy(out, text + strspn(text, blanks));

    while (end > out && strchr(blanks, end[-1]))
        *--end = '\0';
}

int document_text(struct document *document, const yaml_node_t *node, const char *key,
                  char text[DOCUMENT_TEXT_SIZE])
{
    if (negation_refuse(document, node))
        return -EINVAL;
    if (node->type != YAML_SCALAR_NODE)
        return document_fail(document, node, "%s takes a plain value, not %s", key,
                             node->type == YAML_SEQUENCE_NODE
                                 ? "a list"
                                 : "a mapping; if the value ends with a colon, put it in quotes");

    const char *value = (const char *)node->data.scalar.value;

    if (node->data.scalar.length >= DOCUMENT_TEXT_SIZE || strlen(value) != node->data.scalar.length)
        return document_fail(document, node, "%s takes text of at most %d bytes, none of them zero",
                             key, DOCUMENT_TEXT_SIZE - 1);
    text_trim(text, value);
    if (!*text)
        return document_fail(document, node, "%s has no value; give one, or remove the key", key);
    return 0;
}

struct list_walk {
    int (*visit)(void *context, const yaml_node_t *item);
    void *context;
    bool takes_negated;
};

static int each_at(struct document *document, const yaml_node_t *node, unsigned depth,
                   const struct list_walk *walk)
{
    const bool is_list = node->type == YAML_SEQUENCE_NODE;
    const yaml_node_t checked = walk->takes_negated && !is_list ? document_affirm(node) : *node;
    int status = node_visit(document, &checked, depth);

    if (status || !is_list)
        return status ?: walk->visit(walk->context, node);
    for (const yaml_node_item_t *item = node->data.sequence.items.start;
         item < node->data.sequence.items.top && !status; item++)
        status = each_at(document, yaml_document_get_node(&document->tree, *item), depth + 1, walk);
    return status;
}

int document_each(struct document *document, const yaml_node_t *node,
                  int (*visit)(void *context, const yaml_node_t *item), void *context)
{
    return each_at(document, node, 0, &(struct list_walk){visit, context, false});
}

int document_each_negatable(struct document *document, const yaml_node_t *node,
                            int (*visit)(void *context, const yaml_node_t *item), void *context)
{
    return each_at(document, node, 0, &(struct list_walk){visit, context, true});
}

struct mapping_walk {
    struct document *document;
    const struct mapping_keys *keys;
    const yaml_node_t **values;
    unsigned depth; /* of merges */
};

/* "a, b or c". */
static struct text keys_join(const struct mapping_keys *keys)
{
    struct text list = {""};

    for (unsigned i = 0; i < keys->count; i++)
        text_append(&list, "%s%s", !i ? "" : i + 1 < keys->count ? ", " : " or ", keys->names[i]);
    return list;
}

/* "limit_per_source" and "limitPerSource" are "limit-per-source". */
static bool key_equals(const char *text, const char *name)
{
    for (; *text && *name; name++) {
        if (*name == '-')
            text += *text == '-' || *text == '_';
        else if (strncasecmp(text++, name, 1) != 0)
            return false;
    }
    return *text == *name;
}

enum {
    KEY_MERGE = DOCUMENT_MAX_KEYS,
    KEY_COMMENT,
    KEY_IGNORED
};

/* Whether no value follows it. The loader makes the two nodes one after the other. */
static bool key_is_bare(const struct mapping_walk *walk, const yaml_node_t *key)
{
    const yaml_node_t *value = key + 1;

    return value < walk->document->tree.nodes.top && value->type == YAML_SCALAR_NODE &&
           !value->data.scalar.length && value->start_mark.index <= key->end_mark.index + 1 &&
           value->start_mark.index != 0 && value->start_mark.line == key->end_mark.line;
}

/* An index into the names, one of the above or an error. */
static int key_find(const struct mapping_walk *walk, const yaml_node_t *key)
{
    const struct mapping_keys *keys = walk->keys;
    char text[DOCUMENT_TEXT_SIZE];
    const yaml_node_t plain = keys->negated ? document_affirm(key) : *key;
    int status = node_visit(walk->document, &plain, 0)
                     ?: document_text(walk->document, &plain, "a key", text);

    if (status)
        return status;
    if (strcmp(text, "<<") == 0)
        return negation_refuse(walk->document, key) ?: KEY_MERGE;
    if (key_equals(text, "description") || key_equals(text, "comment"))
        return negation_refuse(walk->document, key) ?: KEY_COMMENT;
    if (keys->ignored_prefix &&
        strncasecmp(text, keys->ignored_prefix, strlen(keys->ignored_prefix)) == 0)
        return KEY_IGNORED;
    for (unsigned i = 0; i < keys->count; i++)
        if (key_equals(text, keys->names[i]))
            return i;
    for (const struct key_alias *alias = keys->aliases; alias && alias->name; alias++)
        if (key_equals(text, alias->name))
            return alias->index;
    if (keys->negated && key_is_bare(walk, key) && !strchr(text, ':'))
        return document_fail(
            walk->document, key,
            "\"%s\" has no key; inside { }, a comma ends a value, so write several "
            "values as [a, b], and join TCP flags as in syn|ack",
            text);
    if (strchr(text, ':'))
        return document_fail(walk->document, key, "unknown key \"%s\"; put a space after the colon",
                             text);
    if (keys->ignored_prefix)
        return document_fail(walk->document, key,
                             "unknown key \"%s\" in %s; use %s, or a key that begins with \"%s\" "
                             "to hold anchors",
                             text, keys->what, keys_join(keys).bytes, keys->ignored_prefix);
    return document_fail(walk->document, key, "unknown key \"%s\" in %s; use %s", text, keys->what,
                         keys_join(keys).bytes);
}

/* A mapping's own keys win over merged ones, and earlier merges over later ones. */
static int mapping_visit(void *context, const yaml_node_t *node)
{
    struct mapping_walk walk = *(struct mapping_walk *)context;
    yaml_document_t *tree = &walk.document->tree;
    const yaml_node_t *seen[KEY_MERGE + 1] = {0};
    const yaml_node_t *merged = NULL;
    int status = node_visit(walk.document, node, walk.depth++);

    if (status)
        return status;
    if (node->type != YAML_MAPPING_NODE)
        return document_fail(walk.document, node,
                             "expected %s here; write \"key: value\", with a space after the "
                             "colon, where the key is %s",
                             walk.keys->what, keys_join(walk.keys).bytes);
    for (const yaml_node_pair_t *pair = node->data.mapping.pairs.start;
         pair < node->data.mapping.pairs.top; pair++) {
        const yaml_node_t *key = yaml_document_get_node(tree, pair->key);
        const yaml_node_t *value = yaml_document_get_node(tree, pair->value);
        int index = key_find(&walk, key);

        if (index < 0)
            return index;
        if (index == KEY_COMMENT && value->type != YAML_SCALAR_NODE)
            return document_fail(walk.document, value,
                                 "a description takes plain text; check the indentation");
        if (index == KEY_COMMENT || index == KEY_IGNORED)
            continue;
        if (seen[index])
            return document_fail(walk.document, key,
                                 "\"%s\" is repeated from line %zu; keep one, or put \"- \" in "
                                 "front if a new item was to begin here",
                                 key->data.scalar.value, seen[index]->start_mark.line + 1);
        seen[index] = key;
        if (index == KEY_MERGE) {
            merged = value;
        } else if (!walk.values[index]) {
            walk.values[index] = value;
            if (walk.keys->negated)
                walk.keys->negated[index] = document_is_negated(key);
        }
    }
    return merged ? document_each(walk.document, merged, mapping_visit, &walk) : 0;
}

int document_mapping(struct document *document, const yaml_node_t *node,
                     const struct mapping_keys *keys, const yaml_node_t **values)
{
    for (unsigned i = 0; i < keys->count; i++)
        values[i] = NULL;
    return mapping_visit(&(struct mapping_walk){document, keys, values, 0}, node);
}
