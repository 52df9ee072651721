/* A YAML file's text, cleaned of what editors and pasting leave in it. Lines and columns stay. */
#pragma once

#include <stddef.h>
#include <yaml.h>

struct source {
    unsigned char *bytes; /* a copy, without a byte-order mark; the owner frees it */
    size_t size;
    yaml_encoding_t encoding;
};

/* Detects UTF-8 or UTF-16, and makes no-break spaces plain ones. Returns 0 or -ENOMEM. */
int source_init(struct source *source, const void *bytes, size_t size);

/* For a file that is not UTF-8 after all: its code page does not matter in comments. */
void source_blank_comments(struct source *source);

/* The line and column of a byte. */
yaml_mark_t source_locate(const struct source *source, size_t offset);

/* The first character of a line that is not a space, or 0. Only ASCII is told right. */
unsigned source_line_start(const struct source *source, size_t line);
