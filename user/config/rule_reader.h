/* Reads the rules under one class's "match". */
#pragma once

#include "config/document.h"
#include "config/ruleset.h"

/* In a whole file, aliases expanded: 64 to a rule. It bounds the time that a reload takes. */
#define MAX_RULE_VALUES 16384

struct rule_reader {
    struct document *document;
    struct ruleset *ruleset;
    unsigned value_count;
};

/* Appends to the ruleset, for its last class. After a failure the ruleset can only be freed. */
int rules_read(struct rule_reader *reader, const yaml_node_t *match);

/* Takes the name of a class or of a rule. */
int name_copy(char name[CLASS_NAME_SIZE], const char *text, struct error *error);
