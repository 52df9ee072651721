#include "base/inquiry.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdalign.h>
#include <string.h>

#define ANSWER_SIZE 32768 /* the largest datagram that netlink_dump() builds */

void inquiry_close(struct inquiry *inquiry)
{
    if (inquiry->socket)
        mnl_socket_close(inquiry->socket);
    inquiry->socket = NULL;
}

int inquiry_ignore(const struct nlmsghdr *message, void *context)
{
    (void)message;
    (void)context;
    return 0;
}

/* NLMSG_DONE and NLMSG_ERROR both begin with 0 or a negative errno. */
static int final_status(const struct nlmsghdr *message)
{
    const int *status = inquiry_header(message, sizeof(*status));

    return status && *status < 0 ? *status : 0;
}

/* Sets `complete` if nothing of the answer is left in the socket. */
static int answer_read(struct mnl_socket *socket, inquiry_reader *reader, void *context,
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

int inquiry_run(struct inquiry *inquiry, struct nlmsghdr *request, inquiry_reader *reader,
                void *context)
{
    bool complete = false;
    int result;

    if (!inquiry->socket)
        inquiry->socket = mnl_socket_open2(inquiry->protocol, SOCK_CLOEXEC);
    if (!inquiry->socket)
        return -errno;

    request->nlmsg_flags |= NLM_F_REQUEST | (request->nlmsg_flags & NLM_F_DUMP ? 0 : NLM_F_ACK);
    if (mnl_socket_sendto(inquiry->socket, request, request->nlmsg_len) < 0)
        result = -errno;
    else
        result = answer_read(inquiry->socket, reader, context, &complete);
    if (!complete)
        inquiry_close(inquiry); /* the only way to abandon a dump */
    return result;
}

const void *inquiry_header(const struct nlmsghdr *message, size_t size)
{
    return message->nlmsg_len >= MNL_NLMSG_HDRLEN + size ? mnl_nlmsg_get_payload(message) : NULL;
}

static const struct nlattr *attribute_find(const void *payload, size_t size, uint16_t type)
{
    const struct nlattr *attr; /* libmnl's macro fixes the name */

    mnl_attr_for_each_payload(payload, size)
    {
        if (mnl_attr_get_type(attr) == type)
            return attr;
    }
    return NULL;
}

const struct nlattr *inquiry_attribute(const struct nlmsghdr *message, size_t header_size,
                                       uint16_t type)
{
    size_t offset = MNL_ALIGN(header_size);

    if (!inquiry_header(message, offset))
        return NULL;
    return attribute_find(mnl_nlmsg_get_payload_offset(message, offset),
                          mnl_nlmsg_get_payload_len(message) - offset, type);
}

const struct nlattr *inquiry_nested(const struct nlattr *nest, uint16_t type)
{
    if (!nest)
        return NULL;
    return attribute_find(mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest), type);
}

const char *inquiry_string(const struct nlattr *attribute)
{
    if (!attribute ||
        !memchr(mnl_attr_get_payload(attribute), '\0', mnl_attr_get_payload_len(attribute)))
        return NULL;
    return mnl_attr_get_str(attribute);
}

uint32_t inquiry_be32(const struct nlattr *attribute, uint32_t otherwise)
{
    if (!attribute || mnl_attr_get_payload_len(attribute) != sizeof(uint32_t))
        return otherwise;
    return ntohl(mnl_attr_get_u32(attribute));
}
