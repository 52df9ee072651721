/* What is hooked into the packet path where netlink does not show it. */
#pragma once

#include "guard/name_list.h"
#include "llr/hooks.h"

struct hooks {
    struct llr_hooks *reader; /* loaded at first use */
    int failure;              /* of that */
};

void hooks_close(struct hooks *hooks);

/*
 * Adds to `found` whatever netfilter calls for a forwarded packet, apart from the rules of nftables
 * and iptables. Both return 0 or a negative errno.
 */
int hooks_scan_netfilter(struct hooks *hooks, struct name_list *found, bool *reassembles);
int hooks_scan_link(struct hooks *hooks, int ifindex, struct llr_link_hooks *found);

/* Judges one of netfilter's hook functions. */
void hooks_judge(const char *function, struct name_list *found, bool *reassembles);
