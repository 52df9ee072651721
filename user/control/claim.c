#include "control/claim.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/if_packet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"

/* Below 0x0600 it is no EtherType, so the socket never receives a frame. */
#define CLAIM_PROTOCOL 0x0572

/* Of /proc/net/packet. */
enum column {
    COLUMN_PROTOCOL = 3,
    COLUMN_USER = 7,
};

int claim_take(void)
{
    const struct fanout_args group = {.id = CLAIM_PROTOCOL, .max_num_members = 1};
    int fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC, htons(CLAIM_PROTOCOL));

    if (fd < 0)
        return -errno;
    if (setsockopt(fd, SOL_PACKET, PACKET_FANOUT, &group, sizeof(group)) == 0)
        return fd;

    int result = errno == ENOSPC ? -EADDRINUSE : -errno;

    close(fd);
    return result;
}

bool claim_find(uid_t *holder)
{
    FILE *sockets = fopen("/proc/thread-self/net/packet", "re");
    char line[256];
    bool found = false;

    while (sockets && !found && fgets(line, sizeof(line), sockets)) {
        char *columns[COLUMN_USER + 1], *rest;

        for (size_t i = 0; i < ARRAY_SIZE(columns); i++)
            columns[i] = strtok_r(i ? NULL : line, " ", &rest);
        found =
            columns[COLUMN_USER] && strtoul(columns[COLUMN_PROTOCOL], NULL, 16) == CLAIM_PROTOCOL;
        if (found)
            *holder = strtoul(columns[COLUMN_USER], NULL, 10);
    }
    if (sockets)
        fclose(sockets);
    return found;
}
