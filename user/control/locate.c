#include "control/locate.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/clock.h"
#include "control/claim.h"
#include "control/protocol.h"

#define TURN_US 100000 /* in one socket's queue, before the next is tried */

struct search {
    uid_t holder;
    bool waits;    /* for a socket whose queue is full */
    bool was_busy; /* one was */
};

struct ucred socket_peer(int fd)
{
    struct ucred peer = {.uid = (uid_t)-1};
    socklen_t size = sizeof(peer);

    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &size);
    return peer;
}

static int search_try(struct search *search, const char *suffix)
{
    struct sockaddr_un address;
    socklen_t length = protocol_address(&address, suffix);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | (search->waits ? 0 : SOCK_NONBLOCK), 0);

    if (fd < 0)
        return -1;
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){0, TURN_US}, sizeof(struct timeval));
    if (connect(fd, (const struct sockaddr *)&address, length) < 0) {
        search->was_busy |= errno == EAGAIN;
    } else if (socket_peer(fd).uid == 0 || socket_peer(fd).uid == search->holder) {
        fcntl(fd, F_SETFL, 0);
        return fd;
    }
    close(fd);
    return -1;
}

static int search_other_names(struct search *search, uint64_t deadline)
{
    static const char start[] = " @" SOCKET_NAME ".";
    FILE *sockets = fopen("/proc/thread-self/net/unix", "re");
    char line[256];
    int fd = -1;

    while (sockets && fd < 0 && clock_now() < deadline && fgets(line, sizeof(line), sockets)) {
        char *name = strstr(line, start);

        line[strcspn(line, "\n")] = '\0';
        if (name)
            fd = search_try(search, name + strlen(start) - 1);
    }
    if (sockets)
        fclose(sockets);
    return fd;
}

int locate_daemon(void)
{
    const uint64_t deadline = clock_now() + LOCATE_TIMEOUT_S * NS_PER_S;
    struct search search = {0};
    bool is_claimed = claim_find(&search.holder);

    do {
        search.was_busy = false;

        int fd = search_try(&search, "");

        if (fd < 0 && is_claimed)
            fd = search_other_names(&search, deadline);
        if (fd >= 0)
            return fd;
        if (!is_claimed || !search.was_busy)
            return -ECONNREFUSED;
        search.waits = true;
    } while (clock_now() < deadline);
    return -EAGAIN;
}
