#include "config/ruleset.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

void ruleset_free(struct ruleset *ruleset)
{
    for (unsigned i = 0; ruleset && i < ruleset->rule_count; i++)
        for (unsigned field = 0; field < FIELD_COUNT; field++)
            free(ruleset->rules[i].fields[field].values);
    free(ruleset);
}

int ruleset_find_class(const struct ruleset *ruleset, const char *name)
{
    for (unsigned i = 0; i < ruleset->class_count; i++)
        if (strcasecmp(ruleset->classes[i].name, name) == 0)
            return i;
    return -ENOENT;
}

bool value_list_allows(const struct value_list *list, unsigned number)
{
    for (unsigned i = 0; i < list->count; i++)
        if (list->values[i].range.first <= number && number <= list->values[i].range.last)
            return !list->negated;
    return list->negated || !list->count;
}

bool rule_needs_ip(const struct rule *rule)
{
    for (unsigned field = FIELD_DSCP; field <= FIELD_DST; field++)
        if (rule->fields[field].count)
            return true;
    for (unsigned field = FIELD_LENGTH; field <= FIELD_ICMP_TYPE; field++)
        if (rule->fields[field].count)
            return true;
    return false;
}

bool iface_pattern_matches(const char *pattern, const char *name)
{
    size_t last = strlen(pattern) - 1;

    return pattern[last] == '*' ? strncmp(pattern, name, last) == 0 : strcmp(pattern, name) == 0;
}

size_t ruleset_count_values(const struct ruleset *ruleset, enum rule_field field)
{
    size_t count = 0;

    for (unsigned i = 0; i < ruleset->rule_count; i++)
        count += ruleset->rules[i].fields[field].count;
    return count;
}

const char *const path_names[] = {"auto", "socket", "xdp", "kernel", NULL};

bool ruleset_uses_path(const struct ruleset *ruleset, enum path_kind path)
{
    for (unsigned i = 0; i < ruleset->class_count; i++)
        if ((ruleset->classes[i].path ?: PATH_SOCKET) == path)
            return true;
    return false;
}
