#include "nic/xdp_features.h"

#include <errno.h>
#include <linux/genetlink.h>
#include <stdalign.h>
#include <string.h>

#include "base/attributes.h"

/* From <linux/netdev.h>. */
#define NETDEV_FAMILY_NAME "netdev"
#define NETDEV_CMD_DEV_GET 1
#define NETDEV_A_DEV_IFINDEX 1
#define NETDEV_A_DEV_XDP_FEATURES 3

static struct nlmsghdr *request_begin(char *buffer, uint16_t family, uint8_t command)
{
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = family;
    *header = (struct genlmsghdr){.cmd = command, .version = 1};
    return request;
}

static int family_read(const struct nlmsghdr *message, void *context)
{
    struct xdp_features *features = context;
    const uint16_t *id = attribute_payload(
        attribute_of_message(message, GENL_HDRLEN, CTRL_ATTR_FAMILY_ID), sizeof(*id));
    const struct nlattr *first_group = /* "mgmt" */
        attribute_nested(attribute_of_message(message, GENL_HDRLEN, CTRL_ATTR_MCAST_GROUPS), 1);
    uint32_t group = attribute_u32(attribute_nested(first_group, CTRL_ATTR_MCAST_GRP_ID), 0);

    features->family = id ? *id : 0;
    features->events = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (features->events && mnl_socket_bind(features->events, 0, MNL_SOCKET_AUTOPID) == 0)
        mnl_socket_setsockopt(features->events, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group));
    return 0;
}

void xdp_features_open(struct xdp_features *features)
{
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE] = {0};
    struct nlmsghdr *request = request_begin(buffer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);

    *features = (struct xdp_features){.generic.protocol = NETLINK_GENERIC};
    mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, NETDEV_FAMILY_NAME);
    netlink_request(&features->generic, request, family_read, features);
}

void xdp_features_close(struct xdp_features *features)
{
    if (features->events)
        mnl_socket_close(features->events);
    netlink_close(&features->generic);
    features->events = NULL;
}

static int bits_read(const struct nlmsghdr *message, void *bits)
{
    const void *value = attribute_payload(
        attribute_of_message(message, GENL_HDRLEN, NETDEV_A_DEV_XDP_FEATURES), sizeof(uint64_t));

    if (!value)
        return -EPROTO;
    memcpy(bits, value, sizeof(uint64_t));
    return 0;
}

int xdp_features_read(struct xdp_features *features, int ifindex, uint64_t *bits)
{
    alignas(struct nlmsghdr) char buffer[NETLINK_REQUEST_SIZE] = {0};
    struct nlmsghdr *request = request_begin(buffer, features->family, NETDEV_CMD_DEV_GET);

    *bits = 0;
    if (!features->family)
        return -EOPNOTSUPP;
    mnl_attr_put_u32(request, NETDEV_A_DEV_IFINDEX, ifindex);
    return netlink_request(&features->generic, request, bits_read, bits);
}

int xdp_features_ask(int ifindex, uint64_t *bits)
{
    struct xdp_features features;

    xdp_features_open(&features);

    int result = xdp_features_read(&features, ifindex, bits);

    xdp_features_close(&features);
    return result;
}

int xdp_features_fd(const struct xdp_features *features)
{
    return features->events ? mnl_socket_get_fd(features->events) : -1;
}

void xdp_features_drain(struct xdp_features *features)
{
    while (features->events &&
           (recv(xdp_features_fd(features), NULL, 0, 0) >= 0 || errno == ENOBUFS))
        continue;
}
