#include "control/shortcut.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <linux/genetlink.h>
#include <stdalign.h>

#include "control/outlets.h"
#include "mirror/attributes.h"

/* From <linux/netdev.h>, which came with Linux 6.3. */
#define NETDEV_CMD_DEV_GET 1
#define NETDEV_A_DEV_IFINDEX 1
#define NETDEV_A_DEV_XDP_FEATURES 3
#define NETDEV_XDP_ACT_NDO_XMIT 4

static struct nlmsghdr *put_generic(char *buffer, uint16_t family, uint8_t command)
{
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);
    struct genlmsghdr *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));

    request->nlmsg_type = family;
    *header = (struct genlmsghdr){.cmd = command, .version = 1};
    return request;
}

static int read_family(const struct nlmsghdr *message, void *context)
{
    struct shortcut *shortcut = context;
    const uint16_t *id = attribute_payload(
        inquiry_attribute(message, GENL_HDRLEN, CTRL_ATTR_FAMILY_ID), sizeof(*id));
    const struct nlattr *first_group = /* "mgmt" */
        inquiry_nested(inquiry_attribute(message, GENL_HDRLEN, CTRL_ATTR_MCAST_GROUPS), 1);
    uint32_t group = attribute_u32(inquiry_nested(first_group, CTRL_ATTR_MCAST_GRP_ID), 0);

    shortcut->netdev_family = id ? *id : 0;
    shortcut->events = mnl_socket_open2(NETLINK_GENERIC, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (shortcut->events && mnl_socket_bind(shortcut->events, 0, MNL_SOCKET_AUTOPID) == 0)
        mnl_socket_setsockopt(shortcut->events, NETLINK_ADD_MEMBERSHIP, &group, sizeof(group));
    return 0;
}

void shortcut_open(struct shortcut *shortcut)
{
    alignas(struct nlmsghdr) char buffer[INQUIRY_REQUEST_SIZE] = {0};
    struct nlmsghdr *request = put_generic(buffer, GENL_ID_CTRL, CTRL_CMD_GETFAMILY);

    *shortcut = (struct shortcut){.generic.protocol = NETLINK_GENERIC};
    mnl_attr_put_strz(request, CTRL_ATTR_FAMILY_NAME, "netdev");
    inquiry_run(&shortcut->generic, request, read_family, shortcut);
}

void shortcut_close(struct shortcut *shortcut)
{
    if (shortcut->events)
        mnl_socket_close(shortcut->events);
    inquiry_close(&shortcut->generic);
    shortcut->events = NULL;
}

int shortcut_fd(const struct shortcut *shortcut)
{
    return shortcut->events ? mnl_socket_get_fd(shortcut->events) : -1;
}

static int read_features(const struct nlmsghdr *message, void *features)
{
    const void *value = attribute_payload(
        inquiry_attribute(message, GENL_HDRLEN, NETDEV_A_DEV_XDP_FEATURES), sizeof(uint64_t));

    if (value)
        memcpy(features, value, sizeof(uint64_t));
    return 0;
}

/* Where the kernel cannot say: these drivers take XDP frames while they run a native program. */
static bool port_is_known_to_take_frames(const struct plane *plane, int ifindex)
{
    static const char *const drivers[] = {"ixgbe", "i40e",      "ice",     "igb",
                                          "igc",   "mlx5_core", "bnxt_en", "virtio_net"};

    for (unsigned slot = 0; slot < plane->queue_count; slot++) {
        const struct port *port = plane->queues[slot].port;

        for (size_t i = 0; port->ifindex == ifindex && i < ARRAY_SIZE(drivers); i++)
            if (strcmp(port->nic.driver, drivers[i]) == 0)
                return port->attachment.native;
    }
    return false;
}

static bool link_takes_frames(struct shortcut *shortcut, const struct plane *plane,
                              const struct link *link)
{
    const struct outlet *outlet = link ? outlets_find(plane, link->id) : NULL;
    const struct iface *iface = link ? plane->config.fib->ifaces[link->id] : NULL;

    if (!outlet || outlet->bits_per_s || !iface || !iface->mtu[LLR_IPV4])
        return false;
    if (!shortcut->netdev_family)
        return port_is_known_to_take_frames(plane, outlet->ifindex);

    alignas(struct nlmsghdr) char buffer[INQUIRY_REQUEST_SIZE] = {0};
    struct nlmsghdr *request = put_generic(buffer, shortcut->netdev_family, NETDEV_CMD_DEV_GET);
    uint64_t features = 0;

    mnl_attr_put_u32(request, NETDEV_A_DEV_IFINDEX, outlet->ifindex);
    inquiry_run(&shortcut->generic, request, read_features, &features);
    return features & NETDEV_XDP_ACT_NDO_XMIT;
}

/* The kernel itself removes a device from the map when the device goes. */
void shortcut_follow(struct shortcut *shortcut, const struct plane *plane,
                     const struct links *links, bool wanted)
{
    int map = program_map_fd(plane->program, "llr_tx_ports");
    uint32_t any;

    while (shortcut->events && (recv(shortcut_fd(shortcut), NULL, 0, 0) >= 0 || errno == ENOBUFS))
        continue;
    if (!wanted && bpf_map_get_next_key(map, NULL, &any) < 0)
        return;

    links_for_each (links, link) {
        uint32_t ifindex = link->facts.ifindex;

        if (wanted && link_takes_frames(shortcut, plane, link))
            bpf_map_update_elem(map, &ifindex, &ifindex, BPF_NOEXIST);
        else
            bpf_map_delete_elem(map, &ifindex);
    }
}

void shortcut_collect_hops(const struct program *program, const struct links *links)
{
    int map = program_map_fd(program, "llr_xdp_hops");
    struct llr_hop hop, next;
    bool more = bpf_map_get_next_key(map, NULL, &next) == 0;

    for (unsigned count = 0; more && count < LLR_MAX_IFACES; count++) {
        hop = next;
        more = bpf_map_get_next_key(map, &hop, &next) == 0;
        bpf_map_delete_elem(map, &hop);

        const struct link *link = links_find(links, (int)hop.ifindex);
        struct adjacency *adjacency =
            link ? adjacency_find(&links->fib->adjacencies, link->id, &hop.address) : NULL;

        if (adjacency)
            store_relaxed(&adjacency->used, true);
    }
}
