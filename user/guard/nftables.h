/* Finds the nftables chains, those of iptables-nft too, that would see forwarded packets. */
#pragma once

#include "guard/module.h"
#include "guard/name_list.h"
#include "guard/nftables_hook.h"
#include "guard/subsystem.h"

struct nftables {
    struct module_probe module;
    struct subsystem subsystem;
    struct name_list found;
    uint32_t generation;             /* of the rule set that `found` describes */
    struct nftables_devices devices; /* that `found` was worked out for */
};

void nftables_init(struct nftables *nftables, int epoll);
void nftables_close(struct nftables *nftables);

/* Brings `found` up to date. It reads no more than the first rules of each base chain. */
int nftables_scan(struct nftables *nftables, const int *ingresses, unsigned ingress_count,
                  const int *egresses, unsigned egress_count);
