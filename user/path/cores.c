#include "path/cores.h"

#include <sched.h>
#include <unistd.h>

#include "base/log.h"
#include "nic/placement.h"

#define COARSE_TICK_NS (10 * NS_PER_MS) /* by which the XDP program's clock can lag behind ours */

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

    if (daemon_has_one_cpu(sockets, ports)) {
        cores->are_lacking = cores->share_receive_work = true;
        error_format(&cores->why, "there is only one CPU, so a worker has no core of its own");
        store_relaxed(&program->state->workers.avoid_until, UINT64_MAX);
    }
}

void cores_follow_hotplug(struct cores *cores, const struct socket_path *sockets,
                          const cpu_set_t *online)
{
    struct llr_worker_watch *watch = &sockets->program->state->workers;

    for (unsigned i = 0; i < sockets->worker_count; i++) {
        unsigned cpu = sockets->threads[i].cpu;

        if (CPU_ISSET(cpu, online)) {
            if (CPU_ISSET(cpu, &cores->offline))
                worker_thread_pin(&sockets->threads[i]);
            CPU_CLR(cpu, &cores->offline);
            continue;
        }
        if (!CPU_ISSET(cpu, &cores->offline))
            log_warning("CPU %u is offline, so its worker shares another until it is back", cpu);
        CPU_SET(cpu, &cores->offline);
        store_relaxed(&watch->lack, LLR_LACK_OFFLINE);
        store_relaxed(&watch->avoid_until,
                      MAX(load_relaxed(&watch->avoid_until), clock_now() + LLR_FIRST_HOLD_NS));
    }
}

bool cores_watch(struct cores *cores, const struct program *program)
{
    const struct llr_worker_watch *watch = &program->state->workers;
    uint64_t until = load_relaxed(&watch->avoid_until);
    bool are_lacking = clock_now() < until + COARSE_TICK_NS;
    bool are_shared = are_lacking && load_relaxed(&watch->lack) == LLR_LACK_SHARED;

    if (until == UINT64_MAX ||
        (are_lacking == cores->are_lacking && are_shared == cores->share_receive_work))
        return false;
    cores->are_lacking = are_lacking;
    cores->share_receive_work = are_shared;
    if (are_shared)
        error_format(&cores->why,
                     "the worker has no core of its own: CPU %u has the receive work too",
                     load_relaxed(&watch->cpu));
    else if (load_relaxed(&watch->lack) == LLR_LACK_OFFLINE)
        error_format(&cores->why, "a worker's CPU is offline");
    else if (load_relaxed(&watch->lack) == LLR_LACK_SPEED)
        error_format(&cores->why, "a worker cannot keep up with a load that is no flood");
    else
        error_format(&cores->why, "a worker is kept waiting, by other tasks or by a CPU quota");
    return true;
}
