#include "path/xdp_path.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "nic/info.h"
#include "socket_path/egress_ports.h"

/* A full link fails redirects for a moment and a bad driver for good, so each pause is longer. */
#define FIRST_PAUSE_NS (10 * NS_PER_S)
#define MOST_PAUSE_DOUBLINGS 8 /* 43 minutes */

static bool socket_path_has_zero_copy(const struct socket_path *path)
{
    for (unsigned slot = 0; slot < path->queue_count; slot++)
        if (path->queues[slot].port->zero_copy)
            return true;
    return false;
}

/* Why XDP must not redirect to a port that we can send on; NULL if it may. */
static const char *egress_port_why_no_redirect(struct xdp_path *xdp, const struct socket_path *path,
                                               const struct egress_port *out)
{
    const struct port *port = socket_path_find_port(path, out->ifindex);
    struct nic_info nic;
    struct error ignored;
    uint64_t features;

    if (out->bits_per_s)
        return "it has an --egress-rate";
    if (nic_describe(out->ifindex, &nic, &ignored) < 0)
        return "the driver does not answer";
    /* A kernel before 6.3 cannot say. Only a class that asks for this path relies on a guess. */
    if (xdp_features_read(&xdp->features, out->ifindex, &features) == -EOPNOTSUPP &&
        xdp->is_named && port && port->attachment.native && nic.quirks & QUIRK_TAKES_REDIRECTS)
        features = XDP_FEATURE_TAKES_FRAMES;
    if (!(features & XDP_FEATURE_TAKES_FRAMES))
        return "the driver takes no frames from XDP";
    return quirks_why_no_redirect(&nic, (struct redirect_setting){
                                            .to_zero_copy = port && port->zero_copy,
                                            .from_zero_copy = socket_path_has_zero_copy(path),
                                            .cpus = sysconf(_SC_NPROCESSORS_CONF),
                                        });
}

static bool link_takes_frames(struct xdp_path *xdp, const struct socket_path *path,
                              struct link *link)
{
    const struct egress_port *out = egress_ports_find(path, link->id);
    const struct iface *iface = path->config.fib->ifaces[link->id];

    if (!out || !iface || !iface->mtu[LLR_IPV4] || clock_now() < link->redirects.paused_until)
        return false;

    const char *refusal = egress_port_why_no_redirect(xdp, path, out);

    if (xdp->is_named && refusal && refusal != link->redirects.refusal)
        log_info("%s: `path: xdp` goes through the sockets: %s", link->facts.name, refusal);
    link->redirects.refusal = xdp->is_named ? refusal : NULL;
    return !refusal;
}

/* One zeroed record for each CPU, from malloc(); or NULL. */
static struct llr_redirects *redirects_allocate(int *cpus)
{
    *cpus = libbpf_num_possible_cpus();
    return *cpus > 0 ? calloc(*cpus, sizeof(struct llr_redirects)) : NULL;
}

/* The record outlives the permission, since frames may be pending. It starts anew with the next. */
static void link_allow_redirects(const struct program *program, struct link *link, bool allowed)
{
    int ports = program_map_fd(program, "llr_tx_ports");
    uint32_t ifindex = link->facts.ifindex;
    int cpus;

    if (allowed && !link->redirects.allowed) {
        struct llr_redirects *fresh = redirects_allocate(&cpus);

        allowed = fresh && bpf_map_update_elem(program_map_fd(program, "llr_redirects"), &ifindex,
                                               fresh, BPF_ANY) == 0;
        free(fresh);
    }
    if (allowed)
        bpf_map_update_elem(ports, &ifindex, &ifindex, BPF_NOEXIST);
    else if (link->redirects.allowed)
        bpf_map_delete_elem(ports, &ifindex);
    link->redirects.allowed = allowed;
}

/* The kernel itself removes a device from llr_tx_ports when the device goes. */
static void redirects_forget_gone(const struct program *program, const struct links *links)
{
    int map = program_map_fd(program, "llr_redirects");
    uint32_t ifindex, next;
    bool more = bpf_map_get_next_key(map, NULL, &next) == 0;

    while (more) {
        ifindex = next;
        more = bpf_map_get_next_key(map, &ifindex, &next) == 0;
        if (!links_find(links, (int)ifindex))
            bpf_map_delete_elem(map, &ifindex);
    }
}

void xdp_path_follow(struct xdp_path *xdp, const struct socket_path *path,
                     const struct links *links, bool wanted)
{
    struct error error;

    xdp_features_drain(&xdp->features);
    if (wanted && !xdp->untraceable && program_count_redirects(path->program, &error) < 0) {
        log_warning("`path: xdp` goes through the sockets: %s", error.text);
        xdp->untraceable = true;
    }
    wanted &= !xdp->untraceable;

    bool any_takes = false;

    links_for_each (links, link) {
        link_allow_redirects(path->program, link, wanted && link_takes_frames(xdp, path, link));
        any_takes |= link->redirects.allowed;
    }
    store_relaxed(&path->program->state->takes_redirects, any_takes);
    if (wanted)
        redirects_forget_gone(path->program, links);
}

static bool link_fails_redirects(const struct program *program, const struct link *link)
{
    int cpus;
    struct llr_redirects *each = redirects_allocate(&cpus);
    bool fails = false;

    if (each && bpf_map_lookup_elem(program_map_fd(program, "llr_redirects"), &link->facts.ifindex,
                                    each) == 0)
        for (int cpu = 0; cpu < cpus; cpu++)
            fails |= each[cpu].failure_score > 0;
    free(each);
    return fails;
}

void xdp_path_watch(struct xdp_path *xdp, const struct program *program, const struct links *links)
{
    links_for_each (links, link) {
        struct link_redirects *redirects = &link->redirects;
        bool failed_before = redirects->failing;

        redirects->failing = redirects->allowed && link_fails_redirects(program, link);
        if (!redirects->failing || !failed_before)
            continue;

        uint64_t pause = FIRST_PAUSE_NS << MIN(redirects->pauses, MOST_PAUSE_DOUBLINGS);

        log_warning("%s: redirects fail; `path: xdp` goes through the sockets for %llu s",
                    link->facts.name, (unsigned long long)(pause / NS_PER_S));
        link_allow_redirects(program, link, false);
        redirects->paused_until = clock_now() + pause;
        redirects->pauses++;
        xdp->faults++;
    }
}

void xdp_path_collect_hops(const struct program *program, const struct links *links)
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
