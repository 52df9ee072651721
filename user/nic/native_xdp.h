/* What stands between a NIC and native XDP, for the log and for `doctor`. */
#pragma once

#include "base/text.h"
#include "nic/nic.h"

#define SKB_MODE_COST \
    "skb mode turns GRO off, which slows TCP through this port also without a flood"

/* Both texts are empty if there is nothing to say. */
struct native_advice {
    struct text cause;
    struct text command; /* that removes it; empty if no setting does */
};

/* What the driver is known to refuse native XDP for. `word` is its name, quoted for a shell. */
struct native_advice native_xdp_foresee(int ifindex, const struct nic_info *info, uint32_t mtu,
                                        const char *word);

/* The same once the driver has refused, and so with a guess where nothing is known. */
struct native_advice native_xdp_explain(int ifindex, const struct nic_info *info, uint32_t mtu,
                                        const char *word);

/* Whether the driver runs a native program, but would drop whatever that redirects. */
bool native_xdp_lacks_redirect(int ifindex, const struct nic_info *info);
