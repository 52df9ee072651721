#include "path/helpers.h"

#include <bpf/bpf.h>

#include "base/atomic.h"
#include "base/clock.h"
#include "base/log.h"
#include "nic/placement.h"

/* The XDP program queues at most half of this. A thread that was given up on may have more left. */
#define HELPER_QUEUE_SIZE (4 * LLR_MAX_DEPTH)

static const char *const cpumaps[LLR_CPUMAPS] = {"llr_helpers", "llr_skb_helpers"};

/* A thread that this replaces finishes its queue first. */
static bool helper_start(struct program *program, uint32_t cpu)
{
    const uint32_t size = HELPER_QUEUE_SIZE;

    for (unsigned i = 0; i < LLR_CPUMAPS; i++) {
        if (bpf_map_update_elem(program_map_fd(program, cpumaps[i]), &cpu, &size, BPF_ANY) < 0) {
            log_warning("CPU %u cannot help the kernel path: %m", cpu);
            return false;
        }
    }
    return true;
}

static void helper_add(struct program *program, uint32_t cpu)
{
    struct llr_kernel *kernel = program->kernel;

    if (kernel->helper_count == LLR_MAX_HELPERS || !helper_start(program, cpu))
        return;
    kernel->helpers[kernel->helper_count] = cpu;
    store_release(&kernel->helper_count, kernel->helper_count + 1);
}

void helpers_open(struct program *program, const struct options *options, const struct ports *ports,
                  const unsigned *workers, unsigned worker_count)
{
    int ifindexes[MAX_INGRESSES];
    unsigned best[LLR_MAX_HELPERS];
    char why[256];
    cpu_set_t others;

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
    for (unsigned i = 0; i < ports->count; i++)
        ifindexes[i] = ports->each[i].ifindex;

    /* What suits a worker suits a helper: the NICs' node, and a core without their interrupts. */
    unsigned count =
        placement_choose(ifindexes, ports->count, LLR_MAX_HELPERS, best, why, sizeof(why));

    for (unsigned i = 0; i < count; i++) {
        if (CPU_ISSET(best[i], &others))
            helper_add(program, best[i]);
        CPU_CLR(best[i], &others);
    }
    for (unsigned cpu = CPU_SETSIZE; cpu-- > 0;)
        if (CPU_ISSET(cpu, &others))
            helper_add(program, cpu);
    for (unsigned i = 0; i < worker_count; i++)
        helper_add(program, workers[i]);
}

void helpers_follow(struct program *program, const cpu_set_t *online)
{
    for (unsigned i = 0; i < program->kernel->helper_count; i++) {
        unsigned cpu = program->kernel->helpers[i];
        struct llr_helper *helper = &program->cpus[cpu].helper;

        if (!CPU_ISSET(cpu, online)) {
            store_relaxed(&helper->unfit_until, clock_now() + NS_PER_S);
            store_relaxed(&helper->has_strayed, true); /* its thread may not have run since */
        } else if (load_relaxed(&helper->has_strayed)) {
            store_relaxed(&helper->has_strayed, false);
            if (helper_start(program, cpu))
                log_info("CPU %u is back online, and helps the kernel path again", cpu);
        }
    }
}
