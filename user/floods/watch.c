#include "floods/watch.h"

#include <bpf/bpf.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/atomic.h"
#include "base/log.h"
#include "nic/losses.h"

#define NIC_LAG_NS (3 * NS_PER_S) /* most drivers read their NIC's counters every 1 to 2 s */

static uint64_t unix_time_of(uint64_t moment)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec - (clock_now() - moment);
}

static void flood_log(const struct flood *flood, enum flood_news news, bool is_monitoring)
{
    struct text dropped = {""};

    if (news == FLOOD_BEGAN)
        log_warning("%s: a flood has begun, at %" PRIu64 " packets a second. Its signature is %s",
                    flood->interface, flood_peak_pps(flood), flood->signature.bytes);
    if (news != FLOOD_ENDED)
        return;
    text_append(&dropped, "The router dropped %" PRIu64 " packets",
                is_monitoring ? 0 : flood->excess);
    if (flood->nic_dropped)
        text_append(&dropped, ", and the NIC lost %" PRIu64, flood->nic_dropped);
    log_info("%s: the flood has ended. It lasted %.1f s, with a peak of %" PRIu64
             " packets a second. %s. Its signature was %s",
             flood->interface, (double)(flood->last_at - flood->began_at) / NS_PER_S,
             flood_peak_pps(flood), dropped.bytes, flood->signature.bytes);
}

/* `port` is NULL once it has gone. */
static void nic_losses_follow(struct port_floods *floods, const struct port *port, bool is_new)
{
    int64_t dropped = port ? nic_dropped(port->ifindex, &port->nic) : -1;

    if (dropped >= 0 && is_new)
        floods->nic_dropped = dropped;
    if (dropped >= 0)
        floods->latest.nic_dropped = llr_since(floods->nic_dropped, dropped);
}

static void port_follow(struct flood_watch *watch, struct watched_port *watched,
                        const struct port *port, const struct llr_flood_log *logs, unsigned cpus,
                        bool is_monitoring)
{
    watched->floods.flood.has_real_traffic = is_monitoring;

    struct flood *flood = &watched->floods.latest;
    enum flood_news news =
        port_floods_follow(&watched->floods, logs, cpus, port ? clock_now() : UINT64_MAX);

    if (news == FLOOD_NO_NEWS && !flood->is_ongoing)
        return;
    if (news == FLOOD_BEGAN && port) {
        memcpy(flood->interface, port->nic.name, IF_NAMESIZE);
        flood->began_unix_ns = unix_time_of(flood->began_at);
        watched->number = watch->count++;
    }
    if (clock_now() < flood->last_at + NIC_LAG_NS)
        nic_losses_follow(&watched->floods, port, news == FLOOD_BEGAN);
    flood_log(flood, news, is_monitoring);
    if (watched->number + FLOODS_KEPT >= watch->count)
        watch->kept[watched->number % FLOODS_KEPT] = *flood;
}

static const struct port *port_find(const struct ports *ports, unsigned number)
{
    ports_for_each (ports, port)
        if (port->ifindex && port->number == number)
            return port;
    return NULL;
}

void flood_watch_follow(struct flood_watch *watch, const struct program *program,
                        const struct ports *ports)
{
    const bool is_monitoring = ports->context.options->monitor;
    const uint32_t excess_at = load_relaxed(&program->kernel->excess_at);
    struct llr_flood_log *logs = NULL;

    for (uint32_t number = 0; number < LLR_MAX_PORTS; number++) {
        struct watched_port *watched = &watch->ports[number];
        const struct port *port = port_find(ports, number);

        if (watched->ifindex != (port ? port->ifindex : 0)) {
            if (watched->floods.latest.is_ongoing)
                port_follow(watch, watched, NULL, NULL, 0, is_monitoring);
            watched->ifindex = port ? port->ifindex : 0;
            watched->floods.count = 0;
            watched->floods.read_at = watched->floods.read_at ? clock_now() : 0;
        }
        /* On an ordinary day there is nothing to read. */
        if (!port || (!watched->floods.latest.is_ongoing &&
                      !(excess_at && llr_is_recent(excess_at, llr_epoch(clock_now())))))
            continue;
        logs = logs ?: malloc(program->cpu_count * sizeof(*logs));
        if (logs && bpf_map_lookup_elem(program_map_fd(program, "llr_floods"), &number, logs) == 0)
            port_follow(watch, watched, port, logs, program->cpu_count, is_monitoring);
    }
    free(logs);
}

const struct port_floods *flood_watch_port(const struct flood_watch *watch, const struct port *port)
{
    const struct watched_port *watched = &watch->ports[port->number];

    return port->ifindex && watched->ifindex == port->ifindex ? &watched->floods : NULL;
}
