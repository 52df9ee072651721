#include "support/rules/fixture.h"

#include <string.h>

#include "config/rules_file.h"

struct ruleset *ruleset_from(const char *text)
{
    struct ruleset *ruleset = NULL;
    struct error error;

    if (ruleset_parse("rules.yaml", text, strlen(text), &ruleset, &error))
        fail_msg("%s", error.text);
    return ruleset;
}

char *ruleset_outcome(const void *bytes, size_t size)
{
    struct ruleset *ruleset;
    struct error error;
    size_t length;
    char *text;

    if (ruleset_parse("rules.yaml", bytes, size, &ruleset, &error))
        return strdup(error.text);

    FILE *stream = open_memstream(&text, &length);

    ruleset_print(stream, ruleset);
    fclose(stream);
    ruleset_free(ruleset);
    return text;
}

int probe_setup(void **state)
{
    struct error error;
    int status = probe_open((struct probe **)state, &error);

    if (status)
        print_error("%s\n", error.text);
    return status;
}

int probe_teardown(void **state)
{
    probe_close(*state);
    return 0;
}

void probe_install(struct probe *probe, const char *text)
{
    struct ruleset *ruleset = ruleset_from(text);
    struct error error;

    if (classifier_install(probe_classifier(probe), ruleset, &error))
        fail_msg("%s", error.text);
    ruleset_free(ruleset);
}
