/* Reads the qdiscs and filters of one interface, for guard_scan_tc(). */
#pragma once

#include "base/netlink.h"
#include "guard/name_list.h"

struct tc_qdiscs {
    int ifindex;
    bool ingress_hook, egress_hook; /* where filters can hang */
    struct name_list found;
};

/* netlink_readers: RTM_NEWQDISC into a struct tc_qdiscs, RTM_NEWTFILTER into a struct name_list. */
int tc_qdisc_read(const struct nlmsghdr *message, void *context);
int tc_filter_read(const struct nlmsghdr *message, void *context);
