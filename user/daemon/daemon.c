#include "daemon/daemon.h"

#include <errno.h>
#include <json-c/json.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/log.h"
#include "control/client.h"
#include "control/report.h"
#include "control/route_answer.h"
#include "control/server.h"
#include "daemon/forwarding.h"
#include "daemon/notify.h"
#include "daemon/preflight.h"
#include "daemon/setup.h"
#include "metrics/exporter.h"

/* Anyone may ask for the status. Reusing it keeps a queue of such requests quick to clear. */
#define STATUS_LIFETIME_NS (20 * NS_PER_MS)

struct daemon {
    const struct options *options;
    struct daemon_facts facts;
    struct notify notify;
    struct server *server;
    struct exporter *exporter; /* NULL without --metrics */
    struct forwarding *forwarding;
    char *status_text; /* the latest answer */
    uint64_t status_expires;
};

/* -EINVAL: the rules file is bad, or needs a restart. A failure changes nothing. */
static int daemon_reload(struct daemon *daemon, struct error *error)
{
    notify_reloading(&daemon->notify); /* the loop says READY again, whatever the outcome */

    struct ruleset *ruleset = NULL;
    int result = options_load_ruleset(daemon->options, &ruleset, error) < 0
                     ? -EINVAL
                     : forwarding_replace_rules(daemon->forwarding, ruleset, error);

    daemon->facts.reload_refused = result < 0;
    if (result < 0) {
        ruleset_free(ruleset);
        log_error("reload refused, the old rules stay: %s", error->text);
        return result;
    }
    daemon->facts.reloads++;
    log_info("reloaded: %u classes, %u rules", ruleset->class_count, ruleset->rule_count);
    return 0;
}

static int answer_status(struct daemon *daemon, const struct request *request, FILE *answer)
{
    if (request->privileged || clock_now() >= daemon->status_expires) {
        forwarding_collect(daemon->forwarding);

        struct report_source source = forwarding_view(daemon->forwarding);

        source.daemon = daemon->facts;

        struct json_object *report = report_status(&source);

        free(daemon->status_text);
        daemon->status_text =
            strdup(json_object_to_json_string_ext(report, JSON_C_TO_STRING_PLAIN) ?: "");
        daemon->status_expires = clock_now() + STATUS_LIFETIME_NS;
        json_object_put(report);
    }
    fputs(daemon->status_text ?: "out of memory", answer);
    return daemon->status_text ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int answer_route(struct daemon *daemon, const struct request *request, FILE *answer)
{
    /* Someone who has just changed a route expects to see it. */
    forwarding_catch_up(daemon->forwarding, request->privileged);

    const struct report_source source = forwarding_view(daemon->forwarding);
    struct route_question question = {.links = &source.mirror->links,
                                      .wants_reasons = request->kind == REQUEST_ROUTE_WHY};
    struct error fallbacks[LLR_FAMILIES];

    for (unsigned family = 0; family < LLR_FAMILIES; family++)
        question.fallbacks[family] =
            selector_family_fallback(source.selector, source.mirror, family, &fallbacks[family]);
    if (route_answer(&question, request->operands, request->size, answer))
        return EXIT_SUCCESS;
    fputs("that is not an IP address", answer);
    return ANSWER_BAD_INPUT;
}

static int answer_reload(struct daemon *daemon, const struct request *request, FILE *answer)
{
    struct error error = {"only root or the daemon's own user may reload"};
    int result = request->privileged ? daemon_reload(daemon, &error) : -EPERM;

    if (result == 0)
        return EXIT_SUCCESS;
    fputs(error.text, answer);
    return result == -EINVAL ? ANSWER_BAD_INPUT : EXIT_FAILURE;
}

static int answer_capture(struct daemon *daemon, const struct request *request, FILE *answer)
{
    struct error error = {"only root or the daemon's own user may capture"};
    struct record_rings rings;
    char text[16];

    snprintf(text, sizeof(text), "%.*s", (int)request->size, request->operands);
    if (request->privileged && forwarding_capture(daemon->forwarding, strtoul(text, NULL, 10),
                                                  request->handover, &rings, &error) == 0) {
        fprintf(answer, "%u %u", rings.size, rings.count);
        return EXIT_SUCCESS;
    }
    fputs(error.text, answer);
    return EXIT_FAILURE;
}

static int daemon_answer(void *context, const struct request *request, FILE *answer)
{
    switch (request->kind) {
    case REQUEST_CAPTURE:
        return answer_capture(context, request, answer);
    case REQUEST_ROUTE:
    case REQUEST_ROUTE_WHY:
        return answer_route(context, request, answer);
    case REQUEST_RELOAD:
        return answer_reload(context, request, answer);
    default:
        return answer_status(context, request, answer);
    }
}

/* Returns false when it is time to stop. */
static bool daemon_take_signal(struct daemon *daemon, int fd)
{
    struct signalfd_siginfo signal;
    struct error ignored;

    if (read(fd, &signal, sizeof(signal)) != sizeof(signal))
        return true;
    if (signal.ssi_signo != SIGHUP)
        return false;
    daemon_reload(daemon, &ignored);
    return true;
}

static int daemon_loop(struct daemon *daemon, struct error *error)
{
    enum {
        SIGNALS = FORWARDING_FDS,
        SERVER,
        SOURCES
    };
    sigset_t blocked;

    sigprocmask(SIG_BLOCK, NULL, &blocked);

    struct pollfd sources[SOURCES] = {
        [SIGNALS] = {signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK), POLLIN, 0},
        [SERVER] = {server_fd(daemon->server), POLLIN, 0},
    };

    if (sources[SIGNALS].fd < 0)
        return error_set(error, errno, "cannot wait for signals: %m");
    forwarding_prepare_fds(daemon->forwarding, sources);

    while (!sources[SIGNALS].revents || daemon_take_signal(daemon, sources[SIGNALS].fd)) {
        forwarding_work(daemon->forwarding, sources);
        notify_alive(&daemon->notify);
        if (sources[SERVER].revents)
            server_serve(daemon->server);
        if (forwarding_view(daemon->forwarding).ready)
            notify_ready(&daemon->notify);

        uint64_t now = clock_now(), due = forwarding_deadline(daemon->forwarding);
        struct timespec timeout = clock_timespec(due - MIN(due, now));

        forwarding_prepare_fds(daemon->forwarding, sources);
        ppoll(sources, SOURCES, &timeout, NULL);
    }
    close(sources[SIGNALS].fd);
    return 0;
}

/* A dump keeps the control thread from its loop, for seconds if the table is large. */
static void dump_advanced(void *context)
{
    notify_alive(context);
}

/* The control socket comes first: it is also the lock against a second daemon. */
static int daemon_open(struct daemon *daemon, struct ruleset *ruleset, struct error *error)
{
    const struct options *options = daemon->options;
    int result = preflight_check(options, error)
                     ?: server_open(daemon_answer, daemon, &daemon->server, error);

    if (result == 0 && options->metrics)
        result = exporter_open(options, client_status, &daemon->exporter, error);
    if (result < 0) {
        ruleset_free(ruleset);
        return result;
    }
    preflight_drop_privileges(options);
    result =
        forwarding_open(options, ruleset, (struct feed_progress){dump_advanced, &daemon->notify},
                        &daemon->forwarding, error);
    if (result < 0 || !daemon->exporter)
        return result;

    const struct socket_path *sockets = forwarding_view(daemon->forwarding).socket_path;

    return exporter_start(daemon->exporter, sockets->cpus, sockets->cpu_count, error);
}

int daemon_run(const struct options *options, struct ruleset *ruleset, struct error *error)
{
    struct daemon daemon = {.options = options,
                            .facts = {.started = clock_now(), .losses_before = host_losses_read()}};

    notify_open(&daemon.notify);

    int result = daemon_open(&daemon, ruleset, error) ?: daemon_loop(&daemon, error);

    notify_close(&daemon.notify);
    forwarding_close(daemon.forwarding);
    server_close(daemon.server);
    exporter_close(daemon.exporter); /* after the server, whose answer it may be waiting for */
    free(daemon.status_text);
    return result;
}
