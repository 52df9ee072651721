/* What the daemon answers on its control socket. */
#include <errno.h>
#include <json-c/json.h>
#include <stdlib.h>

#include "control/daemon.h"
#include "control/route_answer.h"

#define STATUS_BAD_INPUT 2

static int answer_status(const struct daemon *daemon, FILE *answer)
{
    struct json_object *report = daemon_report(daemon);

    fputs(json_object_to_json_string_ext(report, JSON_C_TO_STRING_PLAIN), answer);
    json_object_put(report);
    return EXIT_SUCCESS;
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
    return STATUS_BAD_INPUT;
}

static int answer_reload(struct daemon *daemon, const struct request *request, FILE *answer)
{
    struct error error = {"only root or the daemon's own user may reload"};
    int result = request->privileged ? daemon_reload(daemon, &error) : -EPERM;

    if (result == 0)
        return EXIT_SUCCESS;
    fputs(error.text, answer);
    return result == -EINVAL ? STATUS_BAD_INPUT : EXIT_FAILURE;
}

int daemon_answer(void *context, const struct request *request, FILE *answer)
{
    switch (request->kind) {
    case REQUEST_ROUTE:
        return answer_route(context, request, answer);
    case REQUEST_RELOAD:
        return answer_reload(context, request, answer);
    default:
        return answer_status(context, answer);
    }
}
