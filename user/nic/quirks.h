/*
 * What XDP and AF_XDP do differently from one driver to the next. A driver that is not in the
 * table gets defaults that assume the worst, and is watched like any other.
 */
#pragma once

#include <linux/version.h>

#include "nic/nic.h"

enum quirk {
    QUIRK_NO_ZERO_COPY = 1 << 0,
    QUIRK_NEEDS_PLATFORM_DMA = 1 << 1,  /* for zero-copy */
    QUIRK_KB_BUFFERS = 1 << 2,          /* rounds a receive buffer down to whole kB at worst */
    QUIRK_SPLITS_FRAMES = 1 << 3,       /* passes on each piece of a longer frame as a frame */
    QUIRK_WAKES_RX_ONLY = 1 << 4,       /* and with up to two queues TX has its own interrupt */
    QUIRK_LOSES_WHEN_FULL = 1 << 5,     /* takes a descriptor for which its TX ring has no room */
    QUIRK_TAKES_REDIRECTS = 1 << 6,     /* while it runs a native program; later kernels say so */
    QUIRK_NEEDS_HEADROOM = 1 << 7,      /* which a frame redirected from a zero-copy queue lacks */
    QUIRK_MISCOUNTS_REDIRECTS = 1 << 8, /* as completions of a zero-copy socket */
    QUIRK_REDIRECT_QUEUE_IS_CPU = 1 << 9, /* and it fails on a CPU beyond its queues */
    QUIRK_RESETS_LINK = 1 << 10,          /* when a program comes or goes */
    QUIRK_KEEPS_PROGRAM = 1 << 11,        /* see mtu_bounce.h */
    QUIRK_HIDES_OFFLOADS = 1 << 12,       /* native XDP gets frames with unfinished checksums */
    QUIRK_NO_REDIRECT = 1 << 13,     /* it runs a native program, but drops what that redirects */
    QUIRK_HALF_THE_QUEUES = 1 << 14, /* it refuses native XDP with over half of its queues in use */
    QUIRK_EMPTY_FIRST_BUFFER = 1 << 15, /* above ONE_PAGE_MTU */
};

/* What a page of 4 kB holds beside XDP's headroom. Many drivers refuse native XDP above it. */
#define ONE_PAGE_MTU 3498

#define NO_BTF                                                                                 \
    "this kernel was built without CONFIG_DEBUG_INFO_BTF; use your distribution's kernel, or " \
    "build one with it"

/* False if /sys does not tell. */
bool kernel_lacks_btf(void);

/* Whether it was built with PREEMPT_RT. */
bool kernel_is_realtime(void);

/* The running kernel's, as KERNEL_VERSION(major, minor, 0). */
unsigned kernel_version(void);

/* A set of enum quirk. */
unsigned quirks_find(const char *driver, unsigned kernel);

/* 0 if zero-copy is worth trying at that MTU. Otherwise -EOPNOTSUPP, and a phrase that says why. */
int quirks_allow_zero_copy(const struct nic_info *nic, uint32_t mtu, struct error *why);

/* A phrase for a zero-copy bind that failed with -errno `result`. */
void quirks_explain_refusal(const struct nic_info *nic, int result, struct error *why);

/* How many frames a zero-copy socket may have in flight. */
uint32_t quirks_most_in_flight(const struct nic_info *nic);

struct redirect_setting {
    bool to_zero_copy;   /* the egress has zero-copy sockets */
    bool from_zero_copy; /* some ingress has */
    unsigned cpus;
};

/* Why XDP must not redirect to the NIC, as a phrase; NULL if it may. */
const char *quirks_why_no_redirect(const struct nic_info *nic, struct redirect_setting setting);
