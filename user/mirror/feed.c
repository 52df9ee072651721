#include "mirror/feed.h"

#include <errno.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>

#include "mirror/apply.h"
#include "mirror/apply_route.h"

/* Charged only while used. It holds some 150,000 events, so bursts seldom cost a dump. */
#define EVENT_BUFFER_SIZE (64 << 20)
#define EVENTS_PER_READ 4096 /* some milliseconds of work */
#define DATAGRAM_SIZE 32768  /* the largest that netlink builds */

static const int groups[] = {
    RTNLGRP_LINK,         RTNLGRP_NEIGH,        RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV4_ROUTE,
    RTNLGRP_IPV4_RULE,    RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_ROUTE,  RTNLGRP_IPV6_RULE,
    RTNLGRP_IPV6_NETCONF, RTNLGRP_IPV6_IFADDR,  RTNLGRP_NEXTHOP,
};

/*
 * Links come first because the others refer to them, and because that dump takes the kernel's
 * routing lock: the flush that follows the event which made us stale is then over.
 */
static const struct {
    uint16_t type;
    uint8_t header_size;
    const char *what;
} dumps[] = {
    {RTM_GETLINK, sizeof(struct ifinfomsg), "interfaces"},
    {RTM_GETRULE, sizeof(struct rtmsg), "policy rules"},
    {RTM_GETNEIGH, sizeof(struct ndmsg), "neighbours"},
    {RTM_GETNEXTHOP, sizeof(struct nhmsg), "nexthop objects"},
    {RTM_GETROUTE, sizeof(struct rtmsg), "routes"},
};

int feed_open(struct feed *feed, struct error *error)
{
    int size = EVENT_BUFFER_SIZE;

    *feed = (struct feed){
        .events = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK),
        .requests.protocol = NETLINK_ROUTE,
    };
    bool ready = feed->events && mnl_socket_bind(feed->events, 0, MNL_SOCKET_AUTOPID) == 0;

    for (size_t i = 0; ready && i < ARRAY_SIZE(groups); i++) {
        int group = groups[i];

        ready =
            mnl_socket_setsockopt(feed->events, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group)) == 0;
    }
    if (!ready)
        return error_set(error, errno, "cannot follow the kernel's routes over netlink: %m");
    if (setsockopt(feed_fd(feed), SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) < 0)
        setsockopt(feed_fd(feed), SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
    return 0;
}

void feed_close(struct feed *feed)
{
    if (feed->events)
        mnl_socket_close(feed->events);
    netlink_close(&feed->requests);
    feed->events = NULL;
}

bool feed_read(struct feed *feed, struct mirror *mirror)
{
    alignas(struct nlmsghdr) char buffer[DATAGRAM_SIZE];

    for (unsigned i = 0; i < EVENTS_PER_READ; i++) {
        int length = (int)mnl_socket_recvfrom(feed->events, buffer, sizeof(buffer));

        if (length < 0 && errno == EAGAIN)
            return true;
        if (length < 0)
            mirror_invalidate(mirror);
        for (const struct nlmsghdr *message = (const struct nlmsghdr *)buffer;
             length > 0 && mnl_nlmsg_ok(message, length);
             message = mnl_nlmsg_next(message, &length))
            mirror_apply(mirror, message);
    }
    return false;
}

struct dump {
    const struct feed *feed;
    struct mirror *mirror;
};

static void feed_advance(const struct feed *feed)
{
    if (feed->progress.advanced)
        feed->progress.advanced(feed->progress.context);
}

static int dump_apply(const struct nlmsghdr *message, void *context)
{
    const struct dump *dump = context;
    struct mirror *mirror = dump->mirror;

    feed_advance(dump->feed);
    /* For routes the replay makes up for changes during the dump. */
    if (message->nlmsg_flags & NLM_F_DUMP_INTR && message->nlmsg_type != RTM_NEWROUTE)
        mirror_invalidate(mirror);
    mirror_apply(mirror, message);
    return 0;
}

int feed_dump(struct feed *feed, struct mirror *mirror, struct error *error)
{
    mirror_invalidate(mirror);
    while (!feed_read(feed, mirror))
        feed_advance(feed);
    mirror_begin_dump(mirror);

    for (size_t i = 0; i < ARRAY_SIZE(dumps) && mirror->phase == MIRROR_DUMPING; i++) {
        alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE];
        struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);

        request->nlmsg_type = dumps[i].type;
        request->nlmsg_flags = NLM_F_DUMP;
        mnl_nlmsg_put_extra_header(request, dumps[i].header_size);

        int result =
            netlink_request(&feed->requests, request, dump_apply, &(struct dump){feed, mirror});

        if (result < 0 && result != -EOPNOTSUPP) { /* a kernel may be built without rules */
            mirror_invalidate(mirror);
            return error_set(error, -result, "cannot read the kernel's %s: %s", dumps[i].what,
                             strerror(-result));
        }
    }

    mirror_end_dump(mirror);
    while (!feed_read(feed, mirror))
        feed_advance(feed);
    mirror_end_replay(mirror);
    return 0;
}

static int refresh_apply(const struct nlmsghdr *message, void *mirror)
{
    mirror_refresh_route(mirror, message);
    return 0;
}

void feed_refresh(struct mirror *mirror)
{
    struct netlink filtered = {.protocol = NETLINK_ROUTE, .strict = true};

    mirror_begin_refresh(mirror);
    for (unsigned protocol = 0; protocol < ARRAY_SIZE(mirror->expiry.protocols); protocol++) {
        if (!mirror->expiry.protocols[protocol])
            continue;

        alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE];
        struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
        struct rtmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

        request->nlmsg_type = RTM_GETROUTE;
        request->nlmsg_flags = NLM_F_DUMP;
        *header = (struct rtmsg){.rtm_family = AF_INET6, .rtm_protocol = protocol};
        if (netlink_request(&filtered, request, refresh_apply, mirror) < 0)
            mirror_invalidate(mirror);
    }
    netlink_close(&filtered);
}
