/* Netlink requests whose answers can be cut short. */
#pragma once

#include "base/attributes.h"

#define NETLINK_REQUEST_SIZE 1024 /* headers and two nftables names of 256 bytes */
#define NETLINK_ENOUGH 1

struct netlink {
    int protocol;
    struct mnl_socket *socket; /* opened on demand */
    bool strict;               /* the kernel filters a dump by the request's header */
};

/* Returns 0 for the next message, NETLINK_ENOUGH, or a negative errno. */
typedef int netlink_reader(const struct nlmsghdr *message, void *context);

/* For a request whose answer is only its success. */
netlink_reader netlink_ignore;

/*
 * Sends a request, which may be a dump, and gives the reader each message of the answer.
 * Returns 0 or a negative errno. The reader must not use the same netlink.
 */
int netlink_request(struct netlink *netlink, struct nlmsghdr *request, netlink_reader *reader,
                    void *context);
void netlink_close(struct netlink *netlink);
