#include "path/kernel_path.h"

#include <bpf/bpf.h>
#include <sched.h>

#include "base/atomic.h"
#include "base/clock.h"
#include "base/log.h"
#include "datapath/scheduler.h"

/* The XDP program queues at most half of this. A thread that was given up on may have more left. */
#define HELPER_QUEUE_SIZE (4 * LLR_MAX_DEPTH)

#define VETH_RING_SIZE 256 /* and the least of common NICs, so it stands for any unknown size */
#define BACKLOG_SIZE 1000  /* netdev_max_backlog's default, for a veth without a ring of its own */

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

/* A TAP runs XDP as its writer sends, and so has no ring that could overflow. */
static uint32_t port_ring_size(const struct port *port)
{
    if (strcmp(port->nic.driver, "tun") == 0)
        return 0;
    if (strcmp(port->nic.driver, "veth") == 0 && !port->attachment.native)
        return BACKLOG_SIZE;
    return MAX(port->nic.rx_ring_size, VETH_RING_SIZE);
}

/* A burst that the NIC's ring would have held for Linux fits a helper's queue too. */
void kernel_path_tune(struct program *program, const struct options *options,
                      const struct ruleset *ruleset, const struct ports *ports)
{
    bool has_priority = options->policy != POLICY_SQ && !program->kernel->untraced;
    uint32_t depth = options->ring_size, prb[LLR_MAX_CLASSES];

    for (unsigned i = 0; i < ruleset->class_count && has_priority; i++) {
        prb[i] = ruleset->classes[i].budget;

        uint32_t weight = policy_budget(options->policy, prb, i, options->device_budget);

        store_relaxed(&program->kernel->weights[i], weight);
        store_relaxed(&program->kernel->steps[i], MAX(LLR_WHOLE_STEP / weight, 1));
    }
    ports_for_each (ports, port) {
        if (!options->ring_size_given)
            depth = MAX(depth, port->nic.rx_ring_size);
        for (unsigned i = 0;
             port->ifindex && i < port->nic.rx_queues && port->first_slot + i < LLR_MAX_QUEUES; i++)
            store_relaxed(&program->ingresses[port->first_slot + i].queue.size,
                          has_priority ? port_ring_size(port) : 0);
    }
    store_relaxed(&program->kernel->depth, MIN(depth, LLR_MAX_DEPTH));
}

bool kernel_path_overload(const struct program *program, unsigned slot, struct overload *overload)
{
    const struct llr_rx_queue *queue = &program->ingresses[slot].queue;
    const struct llr_deferral *deferral = &program->ingresses[slot].deferral;
    bool defers = load_relaxed(&deferral->is_wanted);
    unsigned classes = defers ? llr_deferral_classes(deferral) : llr_shares_refused(&queue->shares);

    if (!llr_ingress_is_overloaded(&program->ingresses[slot]) ||
        clock_now() >= load_relaxed(&queue->poll_ended) + LLR_WINDOW_NS)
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
