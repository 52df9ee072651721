#include "control/outlets.h"

#include <stdlib.h>

#include "base/log.h"
#include "datapath/shaper.h"
#include "guard/guard.h"

/* A driver gets this long after its carrier came back to send what waited, as it resets first. */
#define RECOVERY_NS (2 * NS_PER_S)

const struct outlet *outlets_find(const struct plane *plane, uint16_t link_id)
{
    const struct outlet *outlet = plane->outlets;

    while (outlet && outlet->link_id != link_id)
        outlet = outlet->next;
    return outlet;
}

static uint64_t link_configured_rate(const struct options *options, const struct link *link)
{
    for (unsigned i = 0; i < options->egress_rate_count; i++)
        if (strcmp(options->egress_rates[i].name, link->facts.name) == 0)
            return options->egress_rates[i].bits_per_s;
    return 0;
}

struct outlet *outlet_create(struct plane *plane, const struct link *link)
{
    size_t size = sizeof(struct outlet) + plane->worker_count * sizeof(struct outlet_share);
    struct outlet *outlet = aligned_alloc(LLR_CACHE_LINE, size);

    if (!outlet)
        return NULL;
    memset(outlet, 0, size);
    outlet->ifindex = link->facts.ifindex;
    outlet->link_id = link->id;
    outlet->bits_per_s = link_configured_rate(plane->options, link);
    outlet->next = plane->outlets;
    plane->outlets = outlet;

    for (unsigned i = 0; i < plane->worker_count; i++) {
        struct egress *egress = &outlet->shares[i].egress;

        egress_init(egress, link->id, plane_lanes(plane));
        if (!outlet->bits_per_s)
            continue;
        egress->shaper = calloc(1, sizeof(*egress->shaper));
        if (!egress->shaper) {
            outlet_destroy(plane, outlet);
            return NULL;
        }
        egress->shaper->bits_per_s = outlet->bits_per_s;
        egress->shaper->meter = &outlet->meter;
    }
    return outlet;
}

/* Gives a packet socket to each worker that has no AF_XDP socket on the port. */
static int outlet_complete(struct plane *plane, struct outlet *outlet, struct error *error)
{
    int result = 0;

    for (unsigned i = 0; i < plane->worker_count && result == 0; i++) {
        struct outlet_share *share = &outlet->shares[i];

        if (!share->egress.kick)
            result = egress_socket_open_packet(&share->socket, &share->egress, outlet->ifindex,
                                               plane_lanes(plane), error);
    }
    return result;
}

static void outlet_install(struct plane *plane, struct outlet *outlet)
{
    for (unsigned i = 0; i < plane->worker_count; i++)
        plane->threads[i].worker->egresses[outlet->link_id] = &outlet->shares[i].egress;
}

static void outlet_uninstall(struct plane *plane, struct outlet *outlet)
{
    for (unsigned i = 0; i < plane->worker_count; i++)
        if (plane->threads[i].worker->egresses[outlet->link_id])
            worker_remove_egress(plane->threads[i].worker, &outlet->shares[i].egress);
}

int outlet_adopt_ingress(struct plane *plane, struct outlet *outlet, struct error *error)
{
    int result = outlet_complete(plane, outlet, error);

    outlet->is_ingress = true;
    if (result == 0)
        outlet_install(plane, outlet);
    return result;
}

static void outlet_close_sockets(const struct plane *plane, struct outlet *outlet)
{
    for (unsigned i = 0; i < plane->worker_count; i++)
        egress_socket_close(&outlet->shares[i].socket, &outlet->shares[i].egress);
}

void outlet_close(struct plane *plane, struct outlet *outlet)
{
    outlet_uninstall(plane, outlet);
    outlet_close_sockets(plane, outlet);
}

void outlet_destroy(struct plane *plane, struct outlet *outlet)
{
    struct outlet **place = &plane->outlets;

    while (*place != outlet)
        place = &(*place)->next;
    *place = outlet->next;
    outlet_close_sockets(plane, outlet);
    for (unsigned i = 0; i < plane->worker_count; i++)
        free(outlet->shares[i].egress.shaper);
    free(outlet);
}

/* NULL, with a warning, if the port cannot be used at all. */
static struct outlet *outlet_open(struct plane *plane, const struct link *link)
{
    struct outlet *outlet = outlet_create(plane, link);
    struct error error = {"out of memory"};
    struct nic_info nic;
    int result = outlet ? nic_describe(outlet->ifindex, &nic, &error) : -1;

    for (unsigned i = 0; result == 0 && i < MIN(plane->worker_count, nic.tx_queues); i++) {
        struct outlet_share *share = &outlet->shares[i];
        const struct binding binding = {
            .ifname = nic.name,
            .ifindex = outlet->ifindex,
            .queue = i,
            .frames = &plane->threads[i].worker->frames,
            .lanes = plane_lanes(plane),
            .umem = plane_find_umem(plane, i, false),
        };

        if (egress_socket_open_xsk(&share->socket, &share->egress, &binding, &error) < 0) {
            log_warning("%s; sending through a packet socket", error.text);
            break;
        }
    }
    if (result == 0 && outlet_complete(plane, outlet, &error) == 0)
        return outlet;

    log_warning("%s: the kernel will send for us: %s", link->facts.name, error.text);
    if (outlet)
        outlet_destroy(plane, outlet);
    return NULL;
}

static bool outlet_is_obsolete(const struct plane *plane, const struct outlet *outlet,
                               const struct links *links)
{
    const struct link *link = links->by_id[outlet->link_id];

    /* A socket on a device that is down would hold its packets until it came up again. */
    return !outlet->is_ingress &&
           (!link || link->facts.ifindex != outlet->ifindex || !(link->facts.flags & IFF_UP) ||
            link_obstacle(link) ||
            link_configured_rate(plane->options, link) != outlet->bits_per_s);
}

/* Warns once for each link that forwarded packets skip its traffic control. */
static void link_check_tc(struct link *link)
{
    struct guard_tc tc;
    struct error ignored;

    if (guard_scan_tc(link->facts.ifindex, &tc, &ignored) < 0)
        return;
    if (tc.qdisc[0] && !link->warned_of_tc)
        log_warning("%s: forwarded packets bypass its qdisc, %s; shape with --egress-rate instead",
                    link->facts.name, tc.qdisc);
    if (tc.egress_filters[0] && !link->warned_of_tc)
        log_warning("%s: forwarded packets bypass its tc egress filters: %s", link->facts.name,
                    tc.egress_filters);
    link->warned_of_tc = tc.qdisc[0] || tc.egress_filters[0];
}

/* Opening and closing a socket takes milliseconds, so both are done while the workers run. */
int outlets_follow(struct plane *plane, const struct links *links, struct error *error)
{
    unsigned count = 0;
    int result = 0;

    for (struct outlet *outlet = plane->outlets, *next; outlet && result == 0; outlet = next) {
        next = outlet->next;
        if (!outlet_is_obsolete(plane, outlet, links)) {
            count++;
            continue;
        }
        plane_pause(plane);
        outlet_uninstall(plane, outlet);
        result = plane_resume(plane, error);
        outlet_destroy(plane, outlet);
    }

    links_for_each (links, link) {
        struct link *port = link->routed.egress ? links_port(links, link) : NULL;

        if (!port || result < 0 || !(port->facts.flags & IFF_UP))
            continue;
        link_check_tc(link);
        if (outlets_find(plane, port->id) || count >= MAX_OUTLETS || port->routed.cannot_send)
            continue;

        struct outlet *outlet = outlet_open(plane, port);

        port->routed.cannot_send = !outlet;
        if (outlet) {
            count++;
            plane_pause(plane);
            outlet_install(plane, outlet);
            result = plane_resume(plane, error);
        }
    }
    return result;
}

bool outlet_is_stalled(const struct plane *plane, const struct outlet *outlet)
{
    for (unsigned i = 0; i < plane->worker_count; i++)
        if (load_acquire(&outlet->shares[i].egress.stalled))
            return true;
    return false;
}

static bool outlet_is_broken(const struct plane *plane, const struct outlet *outlet)
{
    for (unsigned i = 0; i < plane->worker_count; i++)
        if (load_relaxed(&outlet->shares[i].egress.broken))
            return true;
    return false;
}

/* Logs a stall and its end. Returns true once there is no hope that it ends by itself. */
static bool outlet_watch(const struct plane *plane, struct outlet *outlet, const struct link *link,
                         struct error *fault)
{
    bool stalled = outlet_is_stalled(plane, outlet);
    bool broken = stalled && outlet_is_broken(plane, outlet);
    uint64_t now = clock_now();

    error_format(fault, broken ? "the driver completed a frame that it had not been given"
                               : "the driver stopped completing frames");
    if (stalled && !outlet->stall_logged)
        log_warning("%s: %s%s; the kernel sends for us", link->facts.name, fault->text,
                    link->facts.flags & IFF_RUNNING ? "" : " without a carrier");
    if (!stalled && outlet->stall_logged)
        log_info("%s: the driver completes frames again", link->facts.name);
    outlet->stall_logged = stalled;

    if (!stalled || !(link->facts.flags & IFF_RUNNING))
        outlet->stalled_since = 0;
    else if (!outlet->stalled_since)
        outlet->stalled_since = now;
    return broken || (outlet->stalled_since && now - outlet->stalled_since >= RECOVERY_NS);
}

bool outlets_watch(struct plane *plane, const struct links *links)
{
    bool reopen = false;

    for (struct outlet *outlet = plane->outlets; outlet; outlet = outlet->next) {
        const struct link *link = links->by_id[outlet->link_id];
        struct port *port = plane_find_port(plane, outlet->ifindex);
        struct error fault;

        if (link && outlet_watch(plane, outlet, link, &fault) && port && port->zero_copy) {
            port_use_copy_mode(port, &fault);
            reopen = true;
        }
    }
    return reopen;
}
