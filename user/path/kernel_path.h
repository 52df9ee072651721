/* The daemon's part in the kernel path: weights, ring sizes and counters. XDP does the rest. */
#pragma once

#include "port/ports.h"

/* Starts overload control. A kernel that cannot have it costs a warning, and this returns false. */
bool kernel_path_open(struct program *program);

/* Follows the budgets, the NICs' rings and RPS. Due once the ports' queues have their slots. */
void kernel_path_tune(struct program *program, const struct options *options,
                      const struct ruleset *ruleset, struct ports *ports);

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
