/* Reads and writes the rules file. docs/rules.md describes the format. */
#pragma once

#include <stdio.h>

#include "base/error.h"
#include "config/ruleset.h"

#define RULES_FILE_MAX_SIZE (1 << 20) /* room for every value allowed, with a comment on each */

/* `name` is for messages, which give line, column and remedy. The caller frees *ruleset. */
int ruleset_parse(const char *name, const void *bytes, size_t size, struct ruleset **ruleset,
                  struct error *error);

/* The same for a file, which may be a pipe. */
int ruleset_load(const char *path, struct ruleset **ruleset, struct error *error);

/* Prints the normal form: a rules file that reads back as the same classes and rules. */
void ruleset_print(FILE *out, const struct ruleset *ruleset);
