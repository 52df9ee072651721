/* Puts a new rules file in force, or changes nothing. */
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "control/daemon.h"

struct tuning *tuning_create(const struct ruleset *ruleset)
{
    struct tuning *tuning = calloc(1, sizeof(*tuning));

    for (unsigned i = 0; tuning && i < ruleset->class_count; i++) {
        tuning->prb[i] = ruleset->classes[i].budget;
        tuning->max_delay_ns[i] = ruleset->classes[i].max_delay_ns;
    }
    return tuning;
}

static int daemon_steer(struct daemon *daemon, const struct ruleset *ruleset, struct error *error)
{
    int result = 0;

    for (unsigned i = 0; i < daemon->options->iface_count && result == 0; i++)
        if (daemon->ports[i].ifindex)
            result = steering_apply(daemon->ports[i].steering, ruleset, error);
    return result;
}

static int daemon_install(struct daemon *daemon, const struct ruleset *ruleset, struct error *error)
{
    if (ruleset->class_count != daemon->ruleset->class_count)
        return error_set(
            error, EINVAL, "%s: the number of classes changes from %u to %u, which needs a restart",
            daemon->options->rules_path, daemon->ruleset->class_count, ruleset->class_count);

    struct tuning *tuning = tuning_create(ruleset);
    struct error ignored;
    int result = tuning ? 0 : error_set(error, ENOMEM, "out of memory");

    if (result == 0 && daemon_steer(daemon, ruleset, error) < 0)
        result = -EIO;
    if (result == 0)
        result = classifier_install(daemon->classifier, ruleset, error);
    if (result < 0) {
        daemon_steer(daemon, daemon->ruleset, &ignored);
        free(tuning);
        return result == -E2BIG ? -EINVAL : result;
    }

    const struct tuning *old = daemon->tuning;

    store_release(&daemon->tuning, tuning);
    fib_retire(daemon->mirror->fib, old);
    fib_settle(daemon->mirror->fib);
    return 0;
}

int daemon_reload(struct daemon *daemon, struct error *error)
{
    notify_reloading(&daemon->notify); /* daemon_run() says READY again, whatever the outcome */

    struct ruleset *ruleset = NULL;
    int result = options_load_ruleset(daemon->options, &ruleset, error) < 0
                     ? -EINVAL
                     : daemon_install(daemon, ruleset, error);

    daemon->reload_refused = result < 0;
    if (result < 0) {
        ruleset_free(ruleset);
        log_error("reload refused, the old rules stay: %s", error->text);
        return result;
    }
    ruleset_free(daemon->ruleset);
    daemon->ruleset = ruleset;
    daemon->reloads++;
    daemon_follow(daemon, true);
    log_info("reloaded: %u classes, %u rules", ruleset->class_count, ruleset->rule_count);
    return 0;
}
