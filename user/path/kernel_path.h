/* The daemon's part in the kernel path: helper CPUs, weights and counters. XDP does the rest. */
#pragma once

#include "port/ports.h"

/*
 * Starts a kernel thread on each CPU that may help. They sleep until a receiving CPU is overloaded.
 * What this kernel lacks costs a warning. `workers` are taken last, unless --cpus named them.
 */
void kernel_path_open(struct program *program, const struct options *options,
                      const unsigned *workers, unsigned worker_count);

/* Follows the budgets and the NICs' rings. */
void kernel_path_tune(struct program *program, const struct options *options,
                      const struct ruleset *ruleset, const struct ports *ports);

/* Summed over the CPUs. */
uint64_t kernel_path_count(const struct program *program, enum llr_reason reason);
