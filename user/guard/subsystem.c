#include "guard/subsystem.h"

#include <errno.h>
#include <sys/epoll.h>

/* More than a default socket buffer holds, yet an endless stream cannot keep the caller. */
#define DRAIN_LIMIT 1024

int subsystem_watch(struct subsystem *subsystem)
{
    struct epoll_event event = {.events = EPOLLIN};
    struct mnl_socket *events;

    if (subsystem->events)
        return 0;
    events = mnl_socket_open2(subsystem->netlink.protocol, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (!events)
        return -errno;
    if (mnl_socket_bind(events, subsystem->groups, MNL_SOCKET_AUTOPID) < 0 ||
        epoll_ctl(subsystem->epoll, EPOLL_CTL_ADD, mnl_socket_get_fd(events), &event) < 0) {
        int result = -errno;

        mnl_socket_close(events);
        return result;
    }
    subsystem->events = events;
    subsystem->changed = true;
    return 0;
}

void subsystem_drain(struct subsystem *subsystem)
{
    for (unsigned i = 0; subsystem->events && i < DRAIN_LIMIT; i++) {
        char discarded;

        /* ENOBUFS stands for events that were lost, which says as much as reading them would. */
        if (recv(mnl_socket_get_fd(subsystem->events), &discarded, 1, 0) < 0 && errno != ENOBUFS)
            return;
        subsystem->changed = true;
    }
}

void subsystem_close(struct subsystem *subsystem)
{
    netlink_close(&subsystem->netlink);
    if (subsystem->events)
        mnl_socket_close(subsystem->events);
    subsystem->events = NULL;
}
