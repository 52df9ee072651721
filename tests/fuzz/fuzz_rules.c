/* Any bytes are refused with a message, or have a normal form that reads back as itself. */
#include <stdlib.h>
#include <string.h>

#include "classifier/classifier.h"
#include "config/rules_file.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static char *normal_form(const struct ruleset *ruleset, size_t *size)
{
    char *text;
    FILE *stream = open_memstream(&text, size);

    ruleset_print(stream, ruleset);
    fclose(stream);
    return text;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct ruleset *first;
    struct ruleset *second;
    struct error error = {""};

    if (ruleset_parse("fuzz", data, size, &first, &error)) {
        if (strncmp(error.text, "fuzz:", strlen("fuzz:")) != 0)
            abort();
        return 0;
    }

    char *printed = normal_form(first, &size);

    if (ruleset_parse("normal", printed, size, &second, &error))
        abort();

    char *reprinted = normal_form(second, &size);

    if (strcmp(printed, reprinted) != 0)
        abort();
    classifier_check(first, &error);
    free(printed);
    free(reprinted);
    ruleset_free(first);
    ruleset_free(second);
    return 0;
}
