/*
 * A YAML document, read within limits and walked with aliases and merge keys resolved.
 * A fault of the document has a message that starts "NAME:LINE:COLUMN: ".
 */
#pragma once

#include <errno.h>
#include <stdbool.h>
#include <yaml.h>

#include "base/error.h"

/* A rules file needs seven levels. libyaml slows down with the square of depth and of anchors. */
#define DOCUMENT_MAX_DEPTH 16
#define DOCUMENT_MAX_ANCHORS 1024
#define DOCUMENT_MAX_NODES 65536
#define DOCUMENT_MAX_VISITS 262144 /* nodes walked, counting each use of an alias */
#define DOCUMENT_TEXT_SIZE 256
#define DOCUMENT_MAX_KEYS 24 /* in a struct mapping_keys */

struct document {
    const char *name;
    struct error *error;
    yaml_document_t tree;
    unsigned visits;
};

/* Another name for the key at `index`. */
struct key_alias {
    const char *name;
    unsigned index;
};

/* The keys that a mapping may have. */
struct mapping_keys {
    const char *what; /* "a class" */
    const char *const *names;
    unsigned count;
    const char *ignored_prefix;      /* may be NULL */
    const struct key_alias *aliases; /* may be NULL; one without a name ends them */
    bool *negated; /* receives whether each key has "!" in front; if NULL, that is an error */
};

/* Reads UTF-8 or UTF-16. On success the caller closes it; `name` and `error` last till then. */
int document_open(struct document *document, const char *name, const void *bytes, size_t size,
                  struct error *error);
void document_close(struct document *document);

/* Never NULL: document_open() refuses an empty document. */
const yaml_node_t *document_root(struct document *document);

/* Sets the error, placed at `mark`. The arguments may quote the error's old text. */
void document_complain(struct document *document, yaml_mark_t mark, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#define document_fail(document, node, ...) \
    (document_complain(document, (node)->start_mark, __VA_ARGS__), -EINVAL)

/* Puts the node's place in front of the error, if `status` is one. Returns `status`. */
int document_place(struct document *document, const yaml_node_t *node, int status);

/*
 * YAML takes "!" or "!=" in front of a node for a tag. The functions below refuse such a node, so
 * whoever can negate takes the sign off first: this returns the node without it.
 */
bool document_is_negated(const yaml_node_t *node);
yaml_node_t document_affirm(const yaml_node_t *node);

/* Copies a scalar that is not empty, without the blanks round it. `key` names it in errors. */
int document_text(struct document *document, const yaml_node_t *node, const char *key,
                  char text[DOCUMENT_TEXT_SIZE]);

/*
 * Sets values[i] to the value of keys->names[i], in any letter case, or to NULL.
 * Unknown and repeated keys are errors. "description" and "comment" are for people, and skipped.
 */
int document_mapping(struct document *document, const yaml_node_t *node,
                     const struct mapping_keys *keys, const yaml_node_t **values);

/* Visits a list's items, and those of lists inside it. Any other node counts as a list of one. */
int document_each(struct document *document, const yaml_node_t *node,
                  int (*visit)(void *context, const yaml_node_t *item), void *context);

/* The same, but an item may be negated. */
int document_each_negatable(struct document *document, const yaml_node_t *node,
                            int (*visit)(void *context, const yaml_node_t *item), void *context);
