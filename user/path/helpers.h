/* The helpers: a kernel thread on each CPU that may run Linux's stack for an overloaded one. */
#pragma once

#include <sched.h>

#include "port/ports.h"

/* Starts the threads, which sleep until they are needed. The workers' CPUs are the last choice. */
void helpers_open(struct program *program, const struct options *options, const struct ports *ports,
                  const unsigned *workers, unsigned worker_count);

/* Due at every tick. It keeps work from a CPU that is offline, and replaces its thread afterwards.
 */
void helpers_follow(struct program *program, const cpu_set_t *online);
