/* What the daemon answers on its control socket. */
#include <errno.h>
#include <json-c/json.h>
#include <stdlib.h>

#include "control/daemon.h"
#include "control/route_answer.h"

/* Anyone may ask for the status. Reusing it keeps a queue of such requests quick to clear. */
#define STATUS_LIFETIME_NS (20 * NS_PER_MS)

static int answer_status(struct daemon *daemon, const struct request *request, FILE *answer)
{
    if (request->privileged || clock_now() >= daemon->status_expires) {
        struct json_object *report = daemon_report(daemon);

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
    daemon->next_dump = request->privileged ? 0 : daemon->next_dump;
    daemon_follow(daemon, false);

    if (route_answer(&daemon->mirror->links, daemon->admission.takes, request->operands,
                     request->size, answer))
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

int daemon_answer(void *context, const struct request *request, FILE *answer)
{
    switch (request->kind) {
    case REQUEST_ROUTE:
        return answer_route(context, request, answer);
    case REQUEST_RELOAD:
        return answer_reload(context, request, answer);
    default:
        return answer_status(context, request, answer);
    }
}
