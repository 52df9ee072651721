/*
 * Finds what AF_XDP would go round: netfilter, IPsec policies, qdiscs, tc filters and upper
 * devices. It only looks, in the caller's network namespace, and creates no table. Needs
 * CAP_NET_ADMIN, CAP_BPF and CAP_PERFMON. A guard belongs to one thread.
 */
#pragma once

#include "base/error.h"
#include "llr/hooks.h"

struct guard;

/* Each is empty, or a list of names that is safe to print. */
struct guard_findings {
    char firewall[512]; /* "nftables chain inet filter forward, iptables-legacy chain nat ..." */
    char ipsec[256];    /* "IPsec policy dir out src 10.0.1.0/24 dst 10.0.2.0/24" */
    char hooks[256];    /* "connection tracking, IPVS": netfilter's other users */
    bool reassembles;   /* netfilter holds fragments in transit */
};

struct guard_tc {
    char qdisc[128];           /* "htb 1:"; never noqueue or the kernel's automatic default */
    char ingress_filters[128]; /* "u32 pref 5, tcx program 17" */
    char egress_filters[128];
    unsigned ingress_actions; /* u32 filters that have any */
};

int guard_open(struct guard **guard, struct error *error);
void guard_close(struct guard *guard); /* accepts NULL */

/* Readable if nftables, tc or IPsec policy has changed since a scan, until the next drain or scan.
 */
int guard_fd(const struct guard *guard);
void guard_drain(struct guard *guard);

/*
 * Lists what would have seen packets forwarded from `ingresses` to `egresses`. Both are interface
 * indices, and should hold VLAN sub-interfaces as well as their parents.
 *
 * Call it when guard_fd() is readable and once a second, because legacy iptables, hooks and the
 * loading of a module send no event. After a failure nothing is known, and the kernel should
 * forward. Legacy tables that the process has no right to list are a finding, not a failure.
 */
int guard_scan(struct guard *guard, const int *ingresses, unsigned ingress_count,
               const int *egresses, unsigned egress_count, struct guard_findings *findings,
               struct error *error);

/* For these two, an interface that does not exist has no findings. */
int guard_scan_link(struct guard *guard, int ifindex, struct llr_link_hooks *found,
                    struct error *error);
int guard_scan_tc(int ifindex, struct guard_tc *found, struct error *error);
