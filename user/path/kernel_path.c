#include "path/kernel_path.h"

#include <unistd.h>

#include "base/atomic.h"
#include "base/clock.h"
#include "base/log.h"
#include "datapath/scheduler.h"
#include "mirror/sysctl.h"
#include "nic/sysfs.h"

#define VETH_RING_SIZE 256 /* and the least of common NICs, so it stands for any unknown size */
#define USUAL_BACKLOG                                                          \
    1000 /* netdev_max_backlog's default. Only the first namespace can read it \
          */

bool kernel_path_open(struct program *program)
{
    struct error error;

    if (program_watch_overload(program, &error) == 0)
        return true;
    log_warning("the kernel path gives no priority: %s", error.text);
    program->kernel->untraced = true;
    return false;
}

/* A longer backlog is no longer a burst's buffer, but only a delay. */
static uint32_t backlog_size(void)
{
    long size = sysctl_read("core/netdev_max_backlog", USUAL_BACKLOG);

    return MAX(MIN(size, LLR_MAX_DEPTH), LLR_NAPI_BUDGET);
}

/* A TAP runs XDP as its writer sends, and so has no ring that could overflow. */
static uint32_t port_ring_size(const struct port *port)
{
    if (strcmp(port->nic.driver, "tun") == 0)
        return 0;
    if (port_is_veth(port) && !port->attachment.native) /* it has no ring of its own then */
        return backlog_size();
    return MAX(port->nic.rx_ring_size, VETH_RING_SIZE);
}

/* RPS can be switched at any time, and no message tells of it. */
static void port_tune_queues(struct program *program, struct port *port, bool has_priority)
{
    int directory = sysfs_open_interface(&(struct nic){.ifindex = port->ifindex});
    uint32_t size = has_priority ? port_ring_size(port) : 0;
    bool had_rps = port->has_rps;

    port->has_rps = false;
    for (unsigned i = 0; i < port->nic.rx_queues && port->first_slot + i < LLR_MAX_QUEUES; i++) {
        struct llr_ingress *ingress = &program->ingresses[port->first_slot + i];
        uint64_t cpus = directory < 0 ? 0 : sysfs_rps_cpus(directory, i);

        store_relaxed(&ingress->queue.size, size);
        store_relaxed(&ingress->rps.cpus, cpus);
        if (!cpus)
            store_relaxed(&ingress->rps.has_refused, false);
        port->has_rps |= cpus != 0;
    }
    if (directory >= 0)
        close(directory);
    if (port->has_rps != had_rps)
        log_info(port->has_rps
                     ? "%s: RPS is on, so in a flood the router keeps the backlogs of its "
                       "CPUs short, and uses no helper CPU"
                     : "%s: RPS is off",
                 port->nic.name);
}

static void backlogs_tune(struct program *program, const struct ports *ports, bool has_priority)
{
    const uint32_t size = backlog_size();
    bool is_wanted = false;
    struct error error;

    ports_for_each (ports, port)
        is_wanted |= port->has_rps && port->attachment.native;
    store_relaxed(&program->kernel->backlogs.limit, size);
    for (unsigned slot = LLR_FIRST_BACKLOG_SLOT; slot < LLR_SLOTS; slot++) {
        store_relaxed(&program->ingresses[slot].queue.size, has_priority ? size : 0);
        store_relaxed(&program->ingresses[slot].rps.cpus, UINT64_MAX); /* so it claims no helper */
    }
    if (program_watch_backlogs(program, is_wanted && has_priority, &error) < 0)
        log_warning("with RPS on, the kernel path gives no priority: %s", error.text);
}

/* A burst that the NIC's ring would have held for Linux fits a helper's queue too. */
void kernel_path_tune(struct program *program, const struct options *options,
                      const struct ruleset *ruleset, struct ports *ports)
{
    bool has_priority =
        (options->policy != POLICY_SQ || options->monitor) && !program->kernel->untraced;
    uint32_t depth = options->ring_size, prb[LLR_MAX_CLASSES];

    for (unsigned i = 0; i < ruleset->class_count && has_priority; i++) {
        prb[i] = ruleset->classes[i].budget;

        uint32_t weight = policy_budget(options->policy, prb, i, options->device_budget);

        store_relaxed(&program->kernel->weights[i], weight);
        store_relaxed(&program->kernel->steps[i], MAX(LLR_WHOLE_STEP / weight, 1));
    }
    for (unsigned slot = 0; slot < LLR_SLOTS && options->monitor; slot++)
        store_relaxed(&program->ingresses[slot].queue.is_monitored, true);
    ports_for_each (ports, port) {
        if (!options->ring_size_given)
            depth = MAX(depth, port->nic.rx_ring_size);
        if (port->ifindex)
            port_tune_queues(program, port, has_priority);
    }
    backlogs_tune(program, ports, has_priority);
    store_relaxed(&program->kernel->depth, MIN(depth, LLR_MAX_DEPTH));
}

bool kernel_path_overload(const struct program *program, unsigned slot, struct overload *overload)
{
    const struct llr_rx_queue *queue = &program->ingresses[slot].queue;
    const struct llr_deferral *deferral = &program->ingresses[slot].deferral;
    bool defers = load_relaxed(&deferral->is_wanted);
    unsigned classes = defers ? llr_deferral_classes(deferral)
                              : llr_shares_refused(&queue->shares) |
                                    llr_shares_refused(&program->ingresses[slot].rps.shares);

    if (!llr_ingress_is_overloaded(&program->ingresses[slot]) ||
        clock_now() >= load_relaxed(&queue->poll_ended) + llr_queue_window_ns(queue))
        return false;
    *overload = (struct overload){
        .cpu = load_relaxed(&queue->cpu),
        .classes = MAX(__builtin_popcount(classes), 1),
        .helper = defers ? (int)load_relaxed(&deferral->helper) - 1 : -1,
        .cost_ns = load_relaxed(defers ? &deferral->cost_ns : &queue->cost_ns),
    };
    return true;
}

uint64_t kernel_path_count(const struct program *program, enum llr_reason reason)
{
    uint64_t count = 0;

    for (unsigned cpu = 0; cpu < program->cpu_count; cpu++)
        count += load_relaxed(&program->cpus[cpu].reasons[reason]);
    return count;
}
