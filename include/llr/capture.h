/* What the XDP program and the workers record of a packet for `capture`. */
#pragma once

#include "llr/drops.h"
#include "llr/types.h"

#define LLR_CAPTURE_SNAP_LENGTH 9216 /* a jumbo frame */

enum llr_path {
    LLR_PATH_NONE, /* it was dropped before one was chosen */
    LLR_PATH_SOCKET,
    LLR_PATH_XDP,
    LLR_PATH_KERNEL,
};

enum llr_fate {
    LLR_FATE_FORWARDED, /* the detail is the egress's ifindex */
    LLR_FATE_TO_KERNEL, /* an enum llr_reason */
    LLR_FATE_DROPPED,   /* an enum drop_reason */
};

/* `size` bytes of the frame follow, as it arrived. */
struct llr_record {
    __u64 time;    /* CLOCK_MONOTONIC */
    __u32 ifindex; /* of the port */
    __u32 length;
    __u32 detail;
    __u16 size;
    __be16 tag_protocol; /* of a VLAN tag that came beside those bytes; 0: none did */
    __u16 tci;
    __u8 class;
    __u8 path;
    __u8 fate;
};

/* A capture asks for a bit for each class, and may add one of these. */
#define LLR_CAPTURE_ONLY_FLOOD (1U << LLR_MAX_CLASSES)
#define LLR_CAPTURE_ONLY_OTHER_DROPS (2U << LLR_MAX_CLASSES)

static inline bool llr_capture_wants(__u32 asked, enum llr_fate fate, bool is_flood)
{
    if (asked & LLR_CAPTURE_ONLY_OTHER_DROPS)
        return fate == LLR_FATE_DROPPED && !is_flood;
    return is_flood || !(asked & LLR_CAPTURE_ONLY_FLOOD);
}

/* Half of a ring is kept for the higher classes, so that a flood does not hide them. */
static inline bool llr_capture_has_room(__u64 used, __u64 size, __u32 classes, __u32 class)
{
    return class || classes == 1 || used < size / 2;
}
