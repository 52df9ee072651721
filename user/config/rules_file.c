#include "config/rules_file.h"

#include <stdlib.h>
#include <string.h>

#include "config/quantity.h"
#include "config/rule_reader.h"

enum class_key {
    KEY_NAME,
    KEY_BUDGET,
    KEY_LIMIT,
    KEY_SOURCE_LIMIT,
    KEY_MAX_DELAY,
    KEY_PATH,
    KEY_MATCH,
    KEY_COUNT,
};

static const char *const class_keys[KEY_COUNT] = {
    "name", "budget", "limit", "limit-per-source", "max-delay", "path", "match",
};

static int name_set(const struct ruleset *ruleset, struct traffic_class *class, const char *text,
                    struct error *error)
{
    if (ruleset_find_class(ruleset, text) >= 0)
        return error_set(error, EINVAL,
                         "there is a class \"%s\" already; rename one, or join their rules", text);
    return name_copy(class->name, text, error);
}

/* Sets any key but "match" in the last class. */
static int class_set(struct ruleset *ruleset, enum class_key key, const char *text,
                     struct error *error)
{
    struct traffic_class *class = &ruleset->classes[ruleset->class_count - 1];

    switch (key) {
    case KEY_NAME:
        return name_set(ruleset, class, text, error);
    case KEY_BUDGET:
        if (count_parse(text, 1, MAX_BUDGET, &class->budget, error))
            return error_set(error, EINVAL, "the budget %s", error->text);
        return 0;
    case KEY_LIMIT:
    case KEY_SOURCE_LIMIT:
        if (ruleset->class_count == 1)
            return error_set(error, EINVAL,
                             "the lowest class serves the other classes' excess, so it can have no "
                             "%s; remove it",
                             class_keys[key]);
        return rate_parse(text, key == KEY_LIMIT ? &class->limit : &class->source_limit, error);
    case KEY_MAX_DELAY:
        return duration_parse(text, &class->max_delay_ns, error);
    default:
        for (class->path = 0; path_names[class->path]; class->path++)
            if (strcasecmp(text, path_names[class->path]) == 0)
                return 0;
        return error_set(error, EINVAL, "unknown path \"%s\"; use socket, xdp or kernel", text);
    }
}

static int class_read_rules(struct rule_reader *reader, const yaml_node_t *class,
                            const yaml_node_t *match)
{
    const struct ruleset *ruleset = reader->ruleset;
    const char *name = ruleset->classes[ruleset->class_count - 1].name;

    if (!match && ruleset->class_count > 1)
        return document_fail(reader->document, class,
                             "no packet can reach the class \"%s\"; give it rules under \"match\", "
                             "or \"match: []\" to keep it empty",
                             name);

    int status = match ? rules_read(reader, match) : 0;

    if (!status && match && ruleset->class_count == 1 && ruleset->rule_count)
        return document_fail(reader->document, match,
                             "the first class, \"%s\", takes whatever no rule matches and can have "
                             "no rules; list the lowest priority first, as in \"- name: be\"",
                             name);
    return status;
}

static int class_read(void *context, const yaml_node_t *node)
{
    static const struct mapping_keys keys = {
        .what = "a class", .names = class_keys, .count = KEY_COUNT};
    struct rule_reader *reader = context;
    struct document *document = reader->document;
    const yaml_node_t *values[KEY_COUNT];
    char text[DOCUMENT_TEXT_SIZE];
    int status = document_mapping(document, node, &keys, values);

    if (status)
        return status;
    if (!values[KEY_NAME])
        return document_fail(document, node, "this class has no name; add \"name: ...\"");
    if (reader->ruleset->class_count == LLR_MAX_CLASSES)
        return document_fail(document, node, "more than %d classes; join some", LLR_MAX_CLASSES);
    reader->ruleset->class_count++;

    /* In front of a name, "!" can only be YAML's own sign for text. */
    const yaml_node_t name = document_affirm(values[KEY_NAME]);

    values[KEY_NAME] = &name;
    for (unsigned key = 0; key < KEY_MATCH && !status; key++)
        if (values[key])
            status = document_text(document, values[key], class_keys[key], text)
                         ?: document_place(document, values[key],
                                           class_set(reader->ruleset, key, text, document->error));
    return status ?: class_read_rules(reader, node, values[KEY_MATCH]);
}

static int classes_read(struct document *document, struct ruleset *ruleset)
{
    static const char *const names[] = {"classes"};
    static const struct mapping_keys keys = {
        .what = "a rules file", .names = names, .count = 1, .ignored_prefix = "x-"};
    struct rule_reader reader = {.document = document, .ruleset = ruleset};
    const yaml_node_t *root = document_root(document);
    const yaml_node_t *classes;
    int status = document_mapping(document, root, &keys, &classes);

    if (!status && classes)
        status = document_each(document, classes, class_read, &reader);
    if (!status && !ruleset->class_count)
        return document_fail(document, classes ?: root,
                             "there is no class; list at least \"- name: be\" under \"classes:\"");
    return status;
}

int ruleset_parse(const char *name, const void *bytes, size_t size, struct ruleset **ruleset,
                  struct error *error)
{
    struct document document;

    if (size > RULES_FILE_MAX_SIZE)
        return error_set(
            error, EFBIG,
            "%s: larger than %d MiB, the limit for a rules file; is it the right file?", name,
            RULES_FILE_MAX_SIZE >> 20);

    int status = document_open(&document, name, bytes, size, error);

    if (status)
        return status;

    struct ruleset *result = calloc(1, sizeof(*result));

    status = result ? classes_read(&document, result)
                    : error_set(error, ENOMEM, "%s: out of memory", name);
    document_close(&document);
    if (status)
        ruleset_free(result);
    else
        *ruleset = result;
    return status;
}

int ruleset_load(const char *path, struct ruleset **ruleset, struct error *error)
{
    FILE *file = fopen(path, "re");

    if (!file)
        return error_set(error, errno, "%s: cannot open the rules file: %m", path);

    char *bytes = malloc(RULES_FILE_MAX_SIZE + 1);
    size_t size = bytes ? fread(bytes, 1, RULES_FILE_MAX_SIZE + 1, file) : 0;
    int status = !bytes || ferror(file)
                     ? error_set(error, errno, "%s: cannot read the rules file: %m", path)
                     : ruleset_parse(path, bytes, size, ruleset, error);

    free(bytes);
    fclose(file);
    return status;
}
