/* From bytes to a tree: encodings, syntax errors and limits. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "base/text.h"
#include "config/document.h"
#include "config/source.h"

#define NEGATION_HINT "to negate, put a space after \"!=\", as in \"dport: != [80, 443]\""

/* -EILSEQ for a fault of encoding, which libyaml places by its offset alone. */
static int parser_fail(struct document *document, const yaml_parser_t *parser,
                       const struct source *source)
{
    unsigned line_start = source_line_start(source, parser->problem_mark.line);

    if (parser->error == YAML_MEMORY_ERROR || !parser->problem)
        return error_set(document->error, ENOMEM, "%s: out of memory", document->name);
    if (parser->error == YAML_READER_ERROR)
        document_complain(document, source_locate(source, parser->problem_offset),
                          "%s; save the file as plain text, in UTF-8 or UTF-16", parser->problem);
    else if (line_start == '\t')
        document_complain(document, parser->problem_mark,
                          "YAML does not allow a tab here; indent with spaces");
    else if (parser->context && strstr(parser->context, "a tag"))
        document_complain(document, parser->context_mark,
                          "YAML takes this for a tag; " NEGATION_HINT);
    else if (line_start == '`')
        document_complain(document, parser->problem_mark,
                          "this is Markdown; remove the lines that begin with ```");
    else if (parser->error == YAML_COMPOSER_ERROR)
        document_complain(document, parser->problem_mark,
                          "%s; define each &anchor once, above every *alias of it",
                          parser->context ? "this anchor is defined twice" : parser->problem);
    else
        document_complain(
            document, parser->problem_mark,
            "%s%s%s; check the indentation and the brackets from line %zu on, and put quotes "
            "round a value that begins or ends with a colon",
            parser->problem, parser->context ? " " : "", parser->context ?: "",
            (parser->context ? parser->context_mark : parser->problem_mark).line + 1);
    return parser->error == YAML_READER_ERROR ? -EILSEQ : -EINVAL;
}

struct event_counts {
    unsigned documents;
    unsigned depth;
    unsigned nodes;
    unsigned anchors;
};

static void event_count(struct event_counts *counts, const yaml_event_t *event)
{
    switch (event->type) {
    case YAML_DOCUMENT_START_EVENT:
        counts->documents++;
        return;
    case YAML_SEQUENCE_END_EVENT:
    case YAML_MAPPING_END_EVENT:
        counts->depth--;
        return;
    case YAML_SEQUENCE_START_EVENT:
        counts->depth++;
        counts->anchors += event->data.sequence_start.anchor != NULL;
        break;
    case YAML_MAPPING_START_EVENT:
        counts->depth++;
        counts->anchors += event->data.mapping_start.anchor != NULL;
        break;
    case YAML_SCALAR_EVENT:
        counts->anchors += event->data.scalar.anchor != NULL;
        break;
    case YAML_ALIAS_EVENT:
        break;
    default:
        return;
    }
    counts->nodes++;
}

static int event_counts_check(struct document *document, const struct event_counts *counts,
                              const yaml_event_t *event)
{
    bool has_content = event->type == YAML_SCALAR_EVENT && event->data.scalar.length;

    if (counts->documents > 1 && (has_content || counts->depth))
        document_complain(document, event->start_mark,
                          "a second document begins here; remove the \"---\" and join the two");
    else if (counts->depth > DOCUMENT_MAX_DEPTH)
        document_complain(document, event->start_mark,
                          "nested more than %d levels deep; flatten the lists", DOCUMENT_MAX_DEPTH);
    else if (counts->nodes > DOCUMENT_MAX_NODES)
        document_complain(document, event->start_mark,
                          "more than %d keys and values; use ranges and prefixes",
                          DOCUMENT_MAX_NODES);
    else if (counts->anchors > DOCUMENT_MAX_ANCHORS)
        document_complain(document, event->start_mark,
                          "more than %d anchors; remove those that no alias needs",
                          DOCUMENT_MAX_ANCHORS);
    else
        return 0;
    return -EINVAL;
}

static const char *event_tag(const yaml_event_t *event)
{
    switch (event->type) {
    case YAML_SCALAR_EVENT:
        return (const char *)event->data.scalar.tag ?: "";
    case YAML_SEQUENCE_START_EVENT:
        return (const char *)event->data.sequence_start.tag ?: "";
    case YAML_MAPPING_START_EVENT:
        return (const char *)event->data.mapping_start.tag ?: "";
    default:
        return NULL; /* it begins no node */
    }
}

static bool tag_negates(const char *tag)
{
    return strcmp(tag, "!") == 0 || strcmp(tag, "!=") == 0;
}

static int tag_check(struct document *document, const yaml_event_t *event)
{
    static const char prefix[] = "tag:yaml.org,2002:";
    static const char *const defined[] = {"str",   "int",       "float", "bool",  "null",
                                          "seq",   "map",       "merge", "value", "binary",
                                          "pairs", "timestamp", "omap",  "set",   "yaml"};
    const char *tag = event_tag(event);

    if (!tag || !*tag || tag_negates(tag))
        return 0;

    bool is_global = strncmp(tag, prefix, strlen(prefix)) == 0;

    for (size_t i = 0; is_global && i < ARRAY_SIZE(defined); i++)
        if (strcmp(tag + strlen(prefix), defined[i]) == 0)
            return 0;
    document_complain(document, event->start_mark,
                      "YAML takes \"%s%.60s\" for a tag, and defines no such tag; " NEGATION_HINT
                      ", and put other text that begins with \"!\" in quotes",
                      is_global ? "!!" : "", tag + (is_global ? strlen(prefix) : 0));
    return -EINVAL;
}

/* A first pass, which stops at a limit before libyaml has spent time and memory past it. */
static int pass_check(struct document *document, yaml_parser_t *parser, const struct source *source)
{
    struct event_counts counts = {0};
    int status = 0;

    for (bool done = false; !done && !status;) {
        yaml_event_t event;

        if (!yaml_parser_parse(parser, &event))
            return parser_fail(document, parser, source);
        event_count(&counts, &event);
        status = event_counts_check(document, &counts, &event) ?: tag_check(document, &event);
        done = event.type == YAML_STREAM_END_EVENT;
        yaml_event_delete(&event);
    }
    if (status || counts.nodes)
        return status;
    document_complain(document, (yaml_mark_t){0}, "the file is empty; begin it with \"classes:\"");
    return -EINVAL;
}

static int pass_load(struct document *document, yaml_parser_t *parser, const struct source *source)
{
    return yaml_parser_load(parser, &document->tree) ? 0 : parser_fail(document, parser, source);
}

/* The loader drops the tag "!". It numbers its nodes in the order of the events that begin them. */
static int pass_negate(struct document *document, yaml_parser_t *parser,
                       const struct source *source)
{
    for (yaml_node_t *node = document->tree.nodes.start; node < document->tree.nodes.top;) {
        yaml_event_t event;

        if (!yaml_parser_parse(parser, &event)) {
            document_close(document);
            return parser_fail(document, parser, source);
        }

        const char *tag = event_tag(&event);

        if (tag && tag_negates(tag))
            memcpy(node->tag, "!", sizeof("!")); /* over "!=" or a longer default */
        node += tag != NULL;
        yaml_event_delete(&event);
    }
    return 0;
}

static int pass_run(struct document *document, const struct source *source,
                    int (*pass)(struct document *, yaml_parser_t *, const struct source *))
{
    yaml_parser_t parser;

    if (!yaml_parser_initialize(&parser))
        return error_set(document->error, ENOMEM, "%s: out of memory", document->name);
    yaml_parser_set_input_string(&parser, source->bytes, source->size);
    yaml_parser_set_encoding(&parser, source->encoding);

    int status = pass(document, &parser, source);

    yaml_parser_delete(&parser);
    return status;
}

int document_open(struct document *document, const char *name, const void *bytes, size_t size,
                  struct error *error)
{
    struct source source;

    *document = (struct document){.name = name, .error = error};
    if (source_init(&source, bytes, size))
        return error_set(error, ENOMEM, "%s: out of memory", name);

    int status = pass_run(document, &source, pass_check);

    if (status == -EILSEQ) {
        source_blank_comments(&source);
        status = pass_run(document, &source, pass_check);
    }
    if (!status)
        status = pass_run(document, &source, pass_load) ?: pass_run(document, &source, pass_negate);
    free(source.bytes);
    return status;
}

void document_close(struct document *document)
{
    yaml_document_delete(&document->tree);
}
