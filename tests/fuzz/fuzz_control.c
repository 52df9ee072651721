/* Any bytes on the control socket are refused, or answered with one line of text an address. */
#include <stdlib.h>

#include "control/protocol.h"
#include "control/route_answer.h"
#include "support/messages.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static size_t count_lines(const char *text, size_t size)
{
    size_t lines = size && text[size - 1] != '\n';

    for (size_t i = 0; i < size; i++)
        lines += text[i] == '\n';
    return lines;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct mirror *mirror;
    struct request request;
    char *answer;

    if (!mirror) {
        mirror = messages_start(MIRROR_LIMITS);
        messages_route(mirror, RTM_NEWROUTE, 0,
                       (struct route_message){"0.0.0.0", 0, 1, "10.0.1.2", 0});
        messages_route(mirror, RTM_NEWROUTE, 0, (struct route_message){"1.1.1.1", 32, 2, NULL, 0});
        messages_go_live(mirror);
    }
    if (!request_parse((const char *)data, size, &request) || request.kind != REQUEST_ROUTE)
        return 0;

    FILE *out = open_memstream(&answer, &size);
    bool whole = route_answer(&(struct route_question){.links = &mirror->links}, request.operands,
                              request.size, out);

    fclose(out);
    if (whole && count_lines(answer, size) != count_lines(request.operands, request.size))
        abort();
    for (size_t i = 0; i < size; i++)
        if (answer[i] != '\n' && (answer[i] < ' ' || answer[i] > '~'))
            abort();
    free(answer);
    return 0;
}
