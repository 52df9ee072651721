#include "control/shortcut.h"

#include <bpf/bpf.h>
#include <errno.h>

#include "control/outlets.h"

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

static bool link_takes_frames(struct xdp_features *features, const struct plane *plane,
                              const struct link *link)
{
    const struct outlet *outlet = link ? outlets_find(plane, link->id) : NULL;
    const struct iface *iface = link ? plane->config.fib->ifaces[link->id] : NULL;
    uint64_t bits;

    if (!outlet || outlet->bits_per_s || !iface || !iface->mtu[LLR_IPV4])
        return false;
    if (xdp_features_read(features, outlet->ifindex, &bits) == -EOPNOTSUPP)
        return port_is_known_to_take_frames(plane, outlet->ifindex);
    return bits & XDP_FEATURE_TAKES_FRAMES;
}

/* The kernel itself removes a device from the map when the device goes. */
void shortcut_follow(struct xdp_features *features, const struct plane *plane,
                     const struct links *links, bool wanted)
{
    int map = program_map_fd(plane->program, "llr_tx_ports");
    uint32_t any;

    xdp_features_drain(features);
    if (!wanted && bpf_map_get_next_key(map, NULL, &any) < 0)
        return;

    links_for_each (links, link) {
        uint32_t ifindex = link->facts.ifindex;

        if (wanted && link_takes_frames(features, plane, link))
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
