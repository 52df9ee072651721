#include "nic/placement.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "nic/info.h"
#include "nic/nic.h"
#include "nic/sysfs.h"

#define CPU_LIST_SIZE 4096 /* sysfs shows at most a page */

enum disturbance {
    DISTURBANCE_NONE,
    DISTURBANCE_SIBLING,
    DISTURBANCE_INTERRUPTS,
};

static enum disturbance disturbance_of(const struct cpu_topology *topology, unsigned cpu)
{
    if (CPU_ISSET(cpu, &topology->interrupted))
        return DISTURBANCE_INTERRUPTS;
    for (unsigned other = 0; other < CPU_SETSIZE; other++)
        if (CPU_ISSET(other, &topology->interrupted) &&
            topology->core[other] == topology->core[cpu])
            return DISTURBANCE_SIBLING;
    return DISTURBANCE_NONE;
}

/* Lower is better. Interrupts weigh more than distance. */
static unsigned rank_of(const struct cpu_topology *topology, unsigned cpu)
{
    return 2 * disturbance_of(topology, cpu) + !CPU_ISSET(cpu, &topology->local);
}

static void best_find(const struct cpu_topology *topology, cpu_set_t *best)
{
    unsigned best_rank = ~0U;

    CPU_ZERO(best);
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, &topology->allowed))
            continue;
        unsigned rank = rank_of(topology, cpu);
        if (rank < best_rank) {
            best_rank = rank;
            CPU_ZERO(best);
        }
        if (rank == best_rank)
            CPU_SET(cpu, best);
    }
}

static void reason_write(const struct cpu_topology *topology, unsigned cpu, char *reason,
                         size_t size)
{
    static const char *const disturbances[] = {
        [DISTURBANCE_NONE] = ", away from the NIC's interrupts",
        [DISTURBANCE_SIBLING] = ", although every core takes the NIC's interrupts",
        [DISTURBANCE_INTERRUPTS] = ", although every CPU takes the NIC's interrupts",
    };
    const char *node =
        CPU_ISSET(cpu, &topology->local) ? " on the NIC's NUMA node" : " off the NIC's NUMA node";

    snprintf(reason, size, "%s%s%s",
             CPU_COUNT(&topology->allowed) == 1 ? "the only one allowed" : "the highest-numbered",
             CPU_COUNT(&topology->local) ? node : "",
             CPU_COUNT(&topology->interrupted) ? disturbances[disturbance_of(topology, cpu)] : "");
}

unsigned placement_pick(const struct cpu_topology *topology, unsigned wanted, unsigned *cpus,
                        char *reason, size_t reason_size)
{
    unsigned spare = CPU_COUNT(&topology->allowed) - 1;
    unsigned limit = MAX(MIN(wanted, spare), 1);
    unsigned count = 0;
    cpu_set_t candidates;

    best_find(topology, &candidates);
    while (count < limit && CPU_COUNT(&candidates)) { /* one CPU of each core a round */
        cpu_set_t cores;

        CPU_ZERO(&cores);
        for (unsigned cpu = CPU_SETSIZE; cpu-- > 0 && count < limit;) {
            if (!CPU_ISSET(cpu, &candidates) || CPU_ISSET(topology->core[cpu], &cores))
                continue;
            CPU_SET(topology->core[cpu], &cores);
            CPU_CLR(cpu, &candidates);
            cpus[count++] = cpu;
        }
    }
    if (count)
        reason_write(topology, cpus[0], reason, reason_size);
    return count;
}

void cpu_list_add(cpu_set_t *set, const char *list)
{
    while (*list >= '0' && *list <= '9') {
        char *end;
        unsigned long first = strtoul(list, &end, 10);
        unsigned long last = *end == '-' ? strtoul(end + 1, &end, 10) : first;

        for (unsigned long cpu = first; cpu <= last && cpu < CPU_SETSIZE; cpu++)
            CPU_SET(cpu, set);
        list = *end == ',' ? end + 1 : end;
    }
}

static int cpu_file_add(cpu_set_t *set, const char *prefix, int64_t number, const char *file)
{
    char path[SYSFS_PATH_SIZE], list[CPU_LIST_SIZE];

    snprintf(path, sizeof(path), "%s%lld/%s", prefix, (long long)number, file);
    int result = sysfs_read_text(AT_FDCWD, path, list, sizeof(list));
    cpu_list_add(set, list);
    return result;
}

static void interrupt_add(cpu_set_t *set, int64_t irq)
{
    if (cpu_file_add(set, "/proc/irq/", irq, "effective_affinity_list") < 0)
        cpu_file_add(set, "/proc/irq/", irq, "smp_affinity_list");
}

static void interrupts_add(cpu_set_t *set, const struct nic_info *info)
{
    char path[SYSFS_PATH_SIZE];
    int64_t irq;

    sysfs_pci_path(path, info->bus, "msi_irqs");
    DIR *vectors = opendir(path);
    if (!vectors) {
        sysfs_pci_path(path, info->bus, "irq");
        if (sysfs_read_number(AT_FDCWD, path, &irq) == 0 && irq > 0)
            interrupt_add(set, irq);
        return;
    }
    for (const struct dirent *vector; (vector = readdir(vectors));)
        if (vector->d_name[0] != '.')
            interrupt_add(set, strtol(vector->d_name, NULL, 10));
    closedir(vectors);
}

static unsigned core_read(unsigned cpu)
{
    cpu_set_t siblings;

    CPU_ZERO(&siblings);
    cpu_file_add(&siblings, "/sys/devices/system/cpu/cpu", cpu, "topology/thread_siblings_list");
    for (unsigned sibling = 0; sibling < cpu; sibling++)
        if (CPU_ISSET(sibling, &siblings))
            return sibling;
    return cpu;
}

unsigned placement_choose(const int *ifindexes, unsigned count, unsigned wanted, unsigned *cpus,
                          char *reason, size_t reason_size)
{
    struct cpu_topology topology = {0};

    if (sched_getaffinity(0, sizeof(topology.allowed), &topology.allowed) < 0)
        CPU_SET(0, &topology.allowed);
    for (unsigned i = 0; i < count; i++) {
        struct nic_info info;
        struct error ignored;

        if (nic_describe(ifindexes[i], &info, &ignored) < 0)
            continue;
        interrupts_add(&topology.interrupted, &info);
        if (info.numa_node >= 0)
            cpu_file_add(&topology.local, "/sys/devices/system/node/node", info.numa_node,
                         "cpulist");
    }
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &topology.allowed) || CPU_ISSET(cpu, &topology.interrupted))
            topology.core[cpu] = core_read(cpu);
    return placement_pick(&topology, wanted, cpus, reason, reason_size);
}

static cpu_set_t interrupts_find(int ifindex)
{
    struct nic_info info;
    struct error ignored;
    cpu_set_t interrupted;

    CPU_ZERO(&interrupted);
    if (nic_describe(ifindex, &info, &ignored) == 0)
        interrupts_add(&interrupted, &info);
    return interrupted;
}

bool placement_shares_interrupts(int ifindex, unsigned cpu)
{
    const cpu_set_t interrupted = interrupts_find(ifindex);

    return CPU_ISSET(cpu, &interrupted);
}

bool placement_avoids_interrupts(int ifindex, const unsigned *cpus, unsigned count)
{
    const cpu_set_t interrupted = interrupts_find(ifindex);

    for (unsigned i = 0; i < count; i++)
        if (CPU_ISSET(cpus[i], &interrupted))
            return false;
    return CPU_COUNT(&interrupted) > 0;
}

cpu_set_t placement_online_cpus(void)
{
    char list[4096];
    cpu_set_t online;

    memset(&online, 0xff, sizeof(online));
    if (sysfs_read_text(AT_FDCWD, "/sys/devices/system/cpu/online", list, sizeof(list)) == 0) {
        CPU_ZERO(&online);
        cpu_list_add(&online, list);
    }
    return online;
}
