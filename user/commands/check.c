#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "classifier/classifier.h"
#include "commands/commands.h"
#include "config/rules_file.h"

static int rules_check(const struct options *options)
{
    struct ruleset *ruleset;
    struct error error;

    if (options_load_ruleset(options, &ruleset, &error)) {
        log_error("%s", error.text);
        return EXIT_USAGE;
    }

    int status = classifier_check(ruleset, &error);

    if (status)
        log_error("%s: %s", options->rules_path ?: "the built-in ruleset", error.text);
    else
        ruleset_print(stdout, ruleset);
    ruleset_free(ruleset);
    return !status ? EXIT_SUCCESS : status == -E2BIG ? EXIT_USAGE : EXIT_FAILURE;
}

int command_check(const struct options *options)
{
    struct options with_file = *options;

    if (options->argument_count && options->rules_path) {
        log_error("both --rules and \"%s\" name the file; keep one", options->arguments[0]);
        return EXIT_USAGE;
    }
    if (options->argument_count)
        with_file.rules_path = options->arguments[0];
    return rules_check(&with_file);
}
