/* The host settings that we change, and how each is put back. */
#pragma once

#include <stddef.h>

#include "nic/features.h"
#include "nic/filter.h"
#include "nic/identity.h"
#include "nic/rss.h"

/* The numbers are stored. */
enum change_kind {
    CHANGE_VLAN_STRIPPING = 1,
    CHANGE_NTUPLE = 2,
    CHANGE_DEFER_HARD_IRQS = 3,
    CHANGE_GRO_FLUSH_TIMEOUT = 4,
    CHANGE_RSS = 5,
    CHANGE_FILTER = 6,
    CHANGE_MERGING = 7,
    CHANGE_KIND_END,
};

/* Stored only up to change_size(). */
struct change {
    uint32_t kind;
    int32_t ifindex;
    struct nic_identity identity;
    union {
        struct {
            uint64_t mask;   /* the features that we switched */
            uint64_t before; /* which of them were requested until then */
        } features;
        struct {
            int64_t before, after;
        } knob;
        struct {
            struct filter filter;
            uint32_t location;  /* RX_CLS_LOC_ANY until the driver has picked one */
            uint32_t confirmed; /* `filter` is as read back, not just as asked for */
        } filter;
        struct {
            uint64_t after; /* rss_fingerprint() */
            struct rss_table before;
        } rss;
    };
};

/* The features that a change of this kind switches. */
uint64_t change_features(enum change_kind kind, const struct features *features);

/* 0 for a kind that does not exist. */
size_t change_size(uint32_t kind);

/* For messages; a knob's name is its file in sysfs. */
const char *change_name(enum change_kind kind);

/*
 * Puts the setting back if it still is as we left it. Returns 1 if it did, and 0 if the change
 * never took effect or somebody has changed the setting since.
 */
int change_undo(const struct nic *nic, const struct change *change);
