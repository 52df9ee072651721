#include "path/cores.h"

#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "nic/placement.h"

#define LEAST_SAMPLE 2000 /* packets in a tick; more than TCP ever loses to a full ring */
#define LEAST_SHARE 20    /* a worker's CPU that has under one packet in this many is its own */
#define TICKS_TO_RETURN 8

static bool daemon_has_one_cpu(const struct socket_path *sockets, const struct ports *ports)
{
    cpu_set_t allowed;

    if (sysconf(_SC_NPROCESSORS_ONLN) == 1)
        return true;
    ports_for_each (ports, port)
        if (placement_avoids_interrupts(port->ifindex, sockets->cpus, sockets->cpu_count))
            return false;
    return !sockets->options->cpu_count && sched_getaffinity(0, sizeof(allowed), &allowed) == 0 &&
           CPU_COUNT(&allowed) == 1;
}

void cores_open(struct cores *cores, const struct socket_path *sockets, const struct ports *ports)
{
    struct program *program = sockets->program;

    for (unsigned i = 0; i < sockets->cpu_count; i++)
        if (sockets->cpus[i] < program->cpu_count)
            store_relaxed(&program->cpus[sockets->cpus[i]].has_worker, true);

    cores->are_shared = daemon_has_one_cpu(sockets, ports);
    if (cores->are_shared) {
        error_format(&cores->why, "there is only one CPU, so a worker has no core of its own");
        store_relaxed(&program->state->shared_cpu, sockets->cpus[0] + 1);
    }
}

/* Adds to what the XDP program has found by itself: the case in which the NIC's ring keeps up. */
static void cores_judge(struct cores *cores, const struct socket_path *sockets,
                        const struct llr_counters *by_cpu)
{
    const struct program *program = sockets->program;
    const struct cores before = *cores;
    unsigned busiest = 0;

    cores->packets = cores->on_worker_cpus = cores->refused_there = cores->served = 0;
    for (unsigned cpu = 0; cpu < program->cpu_count; cpu++)
        cores->packets += by_cpu[cpu].packets;
    for (unsigned i = 0, most = 0; i < sockets->worker_count; i++) {
        if (sockets->cpus[i] >= program->cpu_count)
            continue;

        struct llr_counters there = by_cpu[sockets->cpus[i]];

        cores->on_worker_cpus += there.packets;
        cores->refused_there += there.ring_full;
        cores->served += load_relaxed(&sockets->config.stats[i].packets);
        if (there.ring_full > most) {
            most = MIN(there.ring_full, UINT32_MAX);
            busiest = sockets->cpus[i];
        }
    }

    int64_t packets = (int64_t)(cores->packets - before.packets);

    if ((int64_t)(cores->refused_there - before.refused_there) >= LEAST_SAMPLE &&
        (int64_t)(cores->served - before.served) >= LEAST_SAMPLE && !cores->are_shared)
        store_relaxed(&program->state->shared_cpu, busiest + 1);
    if (packets < LEAST_SAMPLE)
        return;
    if ((int64_t)(cores->on_worker_cpus - before.on_worker_cpus) * LEAST_SHARE > packets)
        cores->ticks_apart = 0;
    else if (cores->are_shared && ++cores->ticks_apart == TICKS_TO_RETURN)
        store_relaxed(&program->state->shared_cpu, 0);
}

bool cores_watch(struct cores *cores, const struct socket_path *sockets)
{
    struct llr_counters *by_cpu = program_cpu_counters(sockets->program, sockets->config.classes);

    if (by_cpu)
        cores_judge(cores, sockets, by_cpu);
    free(by_cpu);

    uint32_t shared = load_relaxed(&sockets->program->state->shared_cpu);

    if (cores->are_shared == (shared != 0))
        return false;
    cores->are_shared = shared;
    cores->ticks_apart = 0;
    error_format(&cores->why, "the worker has no core of its own: CPU %u has the receive work too",
                 shared - 1);
    return true;
}
