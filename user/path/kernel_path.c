#include "path/kernel_path.h"

#include <bpf/bpf.h>
#include <sched.h>

#include "base/atomic.h"
#include "base/log.h"
#include "datapath/scheduler.h"

/* The XDP program keeps within LLR_MAX_DEPTH. A thread that was given up on may have more left. */
#define HELPER_QUEUE_SIZE (2 * LLR_MAX_DEPTH)

static const char *const cpumaps[LLR_CPUMAPS] = {"llr_helpers", "llr_skb_helpers"};

static void helper_add(struct program *program, uint32_t cpu)
{
    struct llr_kernel *kernel = program->kernel;
    const uint32_t size = HELPER_QUEUE_SIZE;

    if (kernel->helper_count == LLR_MAX_HELPERS)
        return;
    for (unsigned i = 0; i < LLR_CPUMAPS; i++) {
        if (bpf_map_update_elem(program_map_fd(program, cpumaps[i]), &cpu, &size, BPF_ANY) < 0) {
            log_warning("CPU %u cannot help the kernel path: %m", cpu);
            return;
        }
    }
    kernel->helpers[kernel->helper_count] = cpu;
    store_release(&kernel->helper_count, kernel->helper_count + 1);
}

void kernel_path_open(struct program *program, const struct options *options,
                      const unsigned *workers, unsigned worker_count)
{
    struct error error;
    cpu_set_t others;

    if (program_watch_overload(program, &error) < 0) {
        log_warning("the kernel path gives no priority: %s", error.text);
        program->kernel->untraced = true;
        return;
    }
    for (unsigned i = 0; i < LLR_CPUMAPS; i++) {
        struct bpf_map_info map = {0};
        uint32_t size = sizeof(map);

        bpf_obj_get_info_by_fd(program_map_fd(program, cpumaps[i]), &map, &size);
        program->kernel->cpumap_ids[i] = map.id;
    }

    if (options->cpu_count || sched_getaffinity(0, sizeof(others), &others) < 0)
        CPU_ZERO(&others);
    for (unsigned i = 0; i < worker_count; i++)
        CPU_CLR(workers[i], &others);
    for (unsigned cpu = CPU_SETSIZE; cpu-- > 0;)
        if (CPU_ISSET(cpu, &others))
            helper_add(program, cpu);
    for (unsigned i = 0; i < worker_count; i++)
        helper_add(program, workers[i]);
}

/* A burst that the NIC's ring would have held for Linux fits a helper's queue too. */
void kernel_path_tune(struct program *program, const struct options *options,
                      const struct ruleset *ruleset, const struct ports *ports)
{
    uint32_t depth = options->ring_size, prb[LLR_MAX_CLASSES];

    ports_for_each (ports, port)
        if (!options->ring_size_given)
            depth = MAX(depth, port->nic.rx_ring_size);
    store_relaxed(&program->kernel->depth, MIN(depth, LLR_MAX_DEPTH));

    for (unsigned i = 0; i < ruleset->class_count && options->policy != POLICY_SQ; i++) {
        prb[i] = ruleset->classes[i].budget;
        store_relaxed(&program->kernel->weights[i],
                      policy_budget(options->policy, prb, i, options->device_budget));
    }
}

uint64_t kernel_path_count(const struct program *program, enum llr_reason reason)
{
    uint64_t count = 0;

    for (unsigned cpu = 0; cpu < program->cpu_count; cpu++)
        count += load_relaxed(&program->cpus[cpu].reasons[reason]);
    return count;
}
