/* The daemon's command line, parsed. */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"
#include "base/policy.h"
#include "config/ruleset.h"

#define MAX_INGRESSES 32
#define MAX_WORKERS 64

enum xdp_mode {
    XDP_MODE_AUTO,
    XDP_MODE_NATIVE,
    XDP_MODE_SKB,
};

enum zero_copy {
    ZERO_COPY_AUTO,
    ZERO_COPY_ON,
    ZERO_COPY_OFF,
};

struct options {
    char ifaces[MAX_INGRESSES][IF_NAMESIZE];
    unsigned iface_count;
    const char *rules_path; /* NULL: the built-in classes */
    uint32_t prb[LLR_MAX_CLASSES];
    unsigned prb_count;
    enum policy policy;
    uint32_t device_budget;
    uint32_t ring_size; /* a power of two, 64 to 16384 */
    enum poll_mode poll;
    unsigned cpus[MAX_WORKERS];
    unsigned cpu_count; /* 0: choose */
    enum xdp_mode xdp_mode;
    enum zero_copy zero_copy;
    bool bypass_firewall;
};

/* The rules file or the built-in classes, with every class's budget settled against --prb. */
int options_load_ruleset(const struct options *options, struct ruleset **ruleset,
                         struct error *error);

const char *policy_name(enum policy policy);
const char *poll_mode_name(enum poll_mode mode);
