#include "control/protocol.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

void handover_close(struct handover *handover)
{
    while (handover->count)
        close(handover->fds[--handover->count]);
}

const char *request_name(enum request_kind kind)
{
    static const char *const names[] = {"status", "route", "reload", "route-why", "capture"};

    return names[kind];
}

bool request_parse(const char *bytes, size_t size, struct request *request)
{
    for (enum request_kind kind = 0; kind < REQUEST_KINDS; kind++) {
        size_t length = strlen(request_name(kind));

        if (size > length && memcmp(bytes, request_name(kind), length) == 0 &&
            bytes[length] == '\n') {
            *request = (struct request){kind, bytes + length + 1, size - length - 1, false, NULL};
            return true;
        }
    }
    return false;
}

socklen_t protocol_address(struct sockaddr_un *address, const char *suffix)
{
    char *name = address->sun_path + 1;

    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    snprintf(name, sizeof(address->sun_path) - 1, SOCKET_NAME "%s", suffix);
    return offsetof(struct sockaddr_un, sun_path) + 1 + strlen(name);
}
