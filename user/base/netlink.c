#include "base/netlink.h"

#include <errno.h>
#include <stdalign.h>

#define ANSWER_SIZE 32768 /* the largest datagram that netlink_dump() builds */

void netlink_close(struct netlink *netlink)
{
    if (netlink->socket)
        mnl_socket_close(netlink->socket);
    netlink->socket = NULL;
}

int netlink_ignore(const struct nlmsghdr *message, void *context)
{
    (void)message;
    (void)context;
    return 0;
}

/* NLMSG_DONE and NLMSG_ERROR both begin with 0 or a negative errno. */
static int final_status(const struct nlmsghdr *message)
{
    const int *status = message_header(message, sizeof(*status));

    return status && *status < 0 ? *status : 0;
}

/* Sets `complete` if nothing of the answer is left in the socket. */
static int answer_read(struct mnl_socket *socket, netlink_reader *reader, void *context,
                       bool *complete)
{
    alignas(struct nlmsghdr) char buffer[ANSWER_SIZE];

    for (;;) {
        int length = (int)mnl_socket_recvfrom(socket, buffer, sizeof(buffer));
        const struct nlmsghdr *message = (const struct nlmsghdr *)buffer;

        if (length < 0 && errno != EINTR)
            return -errno;
        for (; length > 0 && mnl_nlmsg_ok(message, length);
             message = mnl_nlmsg_next(message, &length)) {
            int result;

            *complete = message->nlmsg_type == NLMSG_DONE || message->nlmsg_type == NLMSG_ERROR;
            if (*complete)
                return final_status(message);
            result = reader(message, context);
            if (result != 0)
                return result < 0 ? result : 0;
        }
    }
}

int netlink_request(struct netlink *netlink, struct nlmsghdr *request, netlink_reader *reader,
                    void *context)
{
    bool complete = false;
    int result;

    if (!netlink->socket)
        netlink->socket = mnl_socket_open2(netlink->protocol, SOCK_CLOEXEC);
    if (!netlink->socket)
        return -errno;
    if (netlink->strict)
        mnl_socket_setsockopt(netlink->socket, NETLINK_GET_STRICT_CHK, &(int){1}, sizeof(int));

    request->nlmsg_flags |= NLM_F_REQUEST | (request->nlmsg_flags & NLM_F_DUMP ? 0 : NLM_F_ACK);
    if (mnl_socket_sendto(netlink->socket, request, request->nlmsg_len) < 0)
        result = -errno;
    else
        result = answer_read(netlink->socket, reader, context, &complete);
    if (!complete)
        netlink_close(netlink); /* the only way to abandon a dump */
    return result;
}
