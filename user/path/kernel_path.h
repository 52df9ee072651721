/* The daemon's part in the kernel path: helper CPUs, weights and counters. XDP does the rest. */
#pragma once

#include "port/ports.h"

/*
 * Starts a kernel thread on each CPU that may help. They sleep until a receiving CPU is overloaded.
 * What this kernel lacks costs a warning. `workers` are taken last, unless --cpus named them.
 */
void kernel_path_open(struct program *program, const struct options *options,
                      const unsigned *workers, unsigned worker_count);

/* Follows the budgets and the NICs' rings. Due once the ports' queues have their slots. */
void kernel_path_tune(struct program *program, const struct options *options,
                      const struct ruleset *ruleset, const struct ports *ports);

struct overload {
    unsigned cpu;     /* that polls the queue */
    unsigned classes; /* how many are deferred or shed */
    int helper;       /* -1: none */
    uint32_t cost_ns; /* of a packet that passes */
};

/* Whether the receive queue in that slot is overloaded at present, and if so, how. */
bool kernel_path_overload(const struct program *program, unsigned slot, struct overload *overload);

/* Summed over the CPUs. */
uint64_t kernel_path_count(const struct program *program, enum llr_reason reason);
