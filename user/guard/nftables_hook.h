/* Decides from one nf_tables message whether a chain or flowtable lies on the forwarding path. */
#pragma once

#include <libmnl/libmnl.h>
#include <linux/netfilter/nf_tables.h>
#include <net/if.h>
#include <stdbool.h>

struct nftables_devices {
    char (*names)[IF_NAMESIZE]; /* the ingresses, then the egresses; empty if one has gone */
    unsigned ingress_count;
    unsigned count;
};

struct nftables_hook {
    uint8_t family; /* NFPROTO_* */
    bool flowtable;
    bool drops; /* by the chain's policy */
    char table[NFT_NAME_MAXLEN];
    char name[NFT_NAME_MAXLEN];
};

/*
 * Takes NFT_MSG_NEWCHAIN or NFT_MSG_NEWFLOWTABLE, with any content. Returns 1 and fills `hook` if
 * forwarded packets pass it, 0 if they do not, or -EBADMSG.
 */
int nftables_hook_parse(const struct nlmsghdr *message, const struct nftables_devices *devices,
                        struct nftables_hook *hook);

/* The family as nft(8) spells it. */
const char *nftables_hook_family(const struct nftables_hook *hook);
