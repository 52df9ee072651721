/*
 * Default CPUs for workers. A worker that shares a core with the NIC's interrupt handling, and does
 * not busy-poll, loses packets at a fraction of its capacity; a remote NUMA node only slows it.
 */
#pragma once

#include <sched.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct cpu_topology {
    cpu_set_t allowed;          /* our affinity mask; not empty */
    cpu_set_t local;            /* on the NICs' NUMA nodes; empty if unknown */
    cpu_set_t interrupted;      /* take the NICs' interrupts */
    uint16_t core[CPU_SETSIZE]; /* for each CPU, the lowest of its SMT siblings and itself */
};

/*
 * Writes between 1 and `wanted` CPUs, best first, and a phrase for the log on why. Takes only from
 * the best kind of CPU there is, the highest numbers and separate cores first, and leaves one
 * allowed CPU to the rest of the system unless there is no other.
 */
unsigned placement_pick(const struct cpu_topology *topology, unsigned wanted, unsigned *cpus,
                        char *reason, size_t reason_size);

/* placement_pick() on this host. Only PCI devices have known interrupts and nodes. */
unsigned placement_choose(const int *ifindexes, unsigned count, unsigned wanted, unsigned *cpus,
                          char *reason, size_t reason_size);

bool placement_shares_interrupts(int ifindex, unsigned cpu);

/* Whether the NIC's interrupts are known, and go to none of the CPUs. */
bool placement_avoids_interrupts(int ifindex, const unsigned *cpus, unsigned count);

/* All of them, if /sys does not tell. */
cpu_set_t placement_online_cpus(void);

/* Adds the CPUs of a kernel list such as "0-3,8" to `set`. */
void cpu_list_add(cpu_set_t *set, const char *list);
