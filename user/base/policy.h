/* The choices that the command line makes for the data path. */
#pragma once

enum policy {
    POLICY_LL_WFQ,
    POLICY_LL_RR,
    POLICY_RR,
    POLICY_SQ,
};

enum poll_mode {
    POLL_MODE_ADAPTIVE,
    POLL_MODE_BUSY,
    POLL_MODE_IRQ,
};

/* The values that the kernel's commit 7fd3253a7de6 introduced preferred busy polling with. */
#define DEFER_HARD_IRQS 2
#define GRO_FLUSH_TIMEOUT_NS 200000 /* after a busy poll, until the kernel polls by itself */
