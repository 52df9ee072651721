/* The kernel path's waiting times, gathered from llr/waits.h. */
#pragma once

#include "datapath/histogram.h"
#include "port/program.h"

struct kernel_waits {
    struct histogram classes[LLR_MAX_CLASSES];
    uint64_t taken[LLR_MAX_CLASSES];
};

/* Due at every tick, and before a report. */
void kernel_waits_collect(struct kernel_waits *waits, const struct program *program);
