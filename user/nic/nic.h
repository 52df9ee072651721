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

/* Runs one ETHTOOL_* command. Returns -ENODEV once the interface is gone. */
int nic_ethtool(const struct nic *nic, void *command);

/* The same for a command that a driver need not support: the reply then stays as it was. */
int nic_ethtool_optional(const struct nic *nic, void *command);

/* Writes the present name, or "#INDEX" if the interface is gone. Returns `name`. */
const char *nic_name(const struct nic *nic, char name[IF_NAMESIZE]);

/* Reads the present Ethernet address. */
int nic_address(const struct nic *nic, uint8_t address[6]);
