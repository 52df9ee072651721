/* Runs the router in the foreground. */
#include <signal.h>
#include <stdlib.h>

#include "base/log.h"
#include "classifier/classifier.h"
#include "commands/commands.h"
#include "daemon/daemon.h"

/* Before any thread starts, so that all inherit it, and before anything needs undoing. */
static void signals_block(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGHUP);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN); /* a log reader that goes away must not end the routing */
}

int command_run(const struct options *options)
{
    struct ruleset *ruleset = NULL;
    struct error error;

    if (options_load_ruleset(options, &ruleset, &error) < 0 ||
        classifier_check(ruleset, &error) < 0) {
        ruleset_free(ruleset);
        log_error("%s", error.text);
        return EXIT_USAGE;
    }

    signals_block();

    int result = daemon_run(options, ruleset, &error);

    if (result < 0)
        log_error("%s", error.text);
    else
        log_info("stopped; the kernel forwards");
    return result < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
