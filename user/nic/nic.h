/* A network interface, as the ethtool ioctl sees it. */
#pragma once

#include <net/if.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

#define NIC_TEXT_SIZE 32 /* of the strings in struct ethtool_drvinfo */

/* Stands in for the kernel's SIOCETHTOOL. `call` returns what the ioctl would, or -errno. */
struct nic_backend {
    int (*call)(struct nic_backend *backend, void *command);
};

/* Held by index, which survives a rename. */
struct nic {
    int ifindex;
    struct nic_backend *backend; /* NULL: the kernel */
};

struct nic_info {
    char name[IF_NAMESIZE];
    char driver[NIC_TEXT_SIZE]; /* empty if the interface does not say */
    char bus[NIC_TEXT_SIZE];    /* a PCI address for most hardware */
    unsigned rx_queues;         /* in use now; at least 1 */
    unsigned tx_queues;
    unsigned rx_ring_size; /* 0: unknown */
    unsigned tx_ring_size;
    unsigned quirks; /* a set of enum quirk */
    int numa_node;   /* -1: none or unknown */
    bool strips_vlan_tags;
};

/* Tells an interface from a later one that got the same index. Stored in the journal. */
struct nic_identity {
    uint64_t sysfs_inode; /* never reused; 0 if sysfs was out of reach */
    char bus[NIC_TEXT_SIZE];
    uint8_t address[8]; /* the permanent one if there is one, padded with zeros */
};

/* Runs one ETHTOOL_* command. Returns -ENODEV once the interface is gone. */
int nic_ethtool(const struct nic *nic, void *command);

/* Writes the present name, or "#INDEX" if the interface is gone. Returns `name`. */
const char *nic_name(const struct nic *nic, char name[IF_NAMESIZE]);

/* Reads the present Ethernet address. */
int nic_address(const struct nic *nic, uint8_t address[6]);

/* Needs no privileges. -ENODEV if the interface does not exist. */
int nic_query(const struct nic *nic, struct nic_info *info, struct error *error);
int nic_describe(int ifindex, struct nic_info *info, struct error *error);

int nic_identify(const struct nic *nic, struct nic_identity *identity);
bool nic_identity_equal(const struct nic_identity *a, const struct nic_identity *b);
