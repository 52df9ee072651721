/* What Linux has lost after XDP, by its own counters. */
#pragma once

#include <stdint.h>

#include "base/losses.h"

struct host_losses {
    int64_t counts[LOSS_COUNT]; /* -1 where the kernel does not say. LOSS_NIC is not read here */
};

/* The backlogs' count is the whole machine's, and the others are this namespace's. */
struct host_losses host_losses_read(void);
