/* The first opening of the ports and the plane, when every obstacle is an error. */
#include <errno.h>

#include "base/log.h"
#include "base/text.h"
#include "control/follow.h"
#include "nic/placement.h"

/* Without --cpus. A worker spins under load, so more than a few are the operator's decision. */
#define DEFAULT_MAX_WORKERS 4

static void daemon_choose_cpus(struct daemon *daemon)
{
    const struct options *options = daemon->options;
    struct plane *plane = &daemon->plane;
    int ifindexes[MAX_INGRESSES];
    unsigned queues = 0;
    char why[256] = "as --cpus says";
    struct text list = {""};

    for (unsigned i = 0; i < options->iface_count; i++) {
        ifindexes[i] = daemon->ports[i].ifindex;
        queues = MAX(queues, daemon->ports[i].nic.rx_queues);
    }
    memcpy(plane->cpus, options->cpus, sizeof(plane->cpus));
    plane->cpu_count =
        options->cpu_count
            ?: placement_choose(ifindexes, options->iface_count, MIN(queues, DEFAULT_MAX_WORKERS),
                                plane->cpus, why, sizeof(why));

    for (unsigned i = 0; i < plane->cpu_count; i++)
        text_append(&list, "%s%u", i ? "," : "", plane->cpus[i]);
    log_info("workers on CPU %s: %s", list.bytes, why);
}

static int daemon_check_firewall(struct daemon *daemon, struct error *error)
{
    struct guard_findings findings;
    bool bypass = daemon->options->bypass_firewall;
    int result = admission_scan(&daemon->admission, &daemon->mirror->links, bypass, &findings);

    if (result < 0)
        return error_set(error, -result, "%s", daemon->admission.barrier.text);
    if (findings.firewall[0] && !bypass)
        return error_set(error, EPERM,
                         "forwarded packets would bypass the firewall: %s; remove those rules, or "
                         "give --bypass-firewall if they need not apply",
                         findings.firewall);
    if (findings.firewall[0])
        log_warning("forwarded packets bypass the firewall: %s", findings.firewall);
    return 0;
}

static int daemon_check_egress_rates(const struct daemon *daemon, struct error *error)
{
    for (unsigned i = 0; i < daemon->options->egress_rate_count; i++) {
        const char *name = daemon->options->egress_rates[i].name;
        const struct link *link = links_find_name(&daemon->mirror->links, name);
        const char *obstacle = link ? link_obstacle(link) : "is not the interface's main name";

        if (obstacle)
            return error_set(error, EINVAL, "--egress-rate: %s %s; name a plain Ethernet port",
                             name, obstacle);
    }
    return 0;
}

int daemon_connect(struct daemon *daemon, struct error *error)
{
    const struct port_context context = daemon_port_context(daemon);
    int result = daemon_dump(daemon, error);

    daemon_mark_ingresses(daemon);
    if (result == 0)
        result = daemon_check_firewall(daemon, error);
    if (result == 0)
        result = daemon_check_egress_rates(daemon, error);

    for (unsigned i = 0; i < daemon->options->iface_count && result == 0; i++) {
        const struct link *link = daemon_find_link(daemon, &daemon->ports[i]);

        result = link ? port_open(&daemon->ports[i], link, &context, error)
                      : error_set(error, ENODEV, "%s is gone, or is named twice",
                                  daemon->ports[i].wanted_name);
    }
    if (result < 0)
        return result;

    daemon_choose_cpus(daemon);
    daemon->mirror->links.changed = true;
    result = daemon_open_plane(daemon, error);
    if (result == 0 && daemon->plane.worker_count < daemon->options->cpu_count)
        log_warning("only %u of the CPUs get a worker, as there are no more receive queues",
                    daemon->plane.worker_count);
    return result;
}
