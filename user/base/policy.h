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
