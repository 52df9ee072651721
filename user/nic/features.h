/* The offload switches that `ethtool -k` shows. */
#pragma once

#include <stdint.h>

#include "nic/nic.h"

/* Sets of features. Which bit means what is up to the running kernel. */
struct features {
    uint64_t changeable;
    uint64_t requested;
    uint64_t active;
    uint64_t vlan_stripping; /* the bits for RX stripping of C-tags and S-tags */
    uint64_t merging;        /* the bits for LRO and hardware GRO */
    uint64_t ntuple;         /* the bit for flow filters */
};

int features_read(const struct nic *nic, struct features *features);

/* Asks for the features in `mask` to be as in `values`. The driver may decline: read back. */
int features_request(const struct nic *nic, uint64_t mask, uint64_t values);
