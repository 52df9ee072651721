#include "nic/info.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "nic/features.h"
#include "nic/quirks.h"
#include "nic/sysfs.h"

/* Drivers without channels tell their queues only through sysfs. */
static int queues_count(const struct nic *nic, struct nic_info *info)
{
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    int result = nic_ethtool_optional(nic, &channels);

    info->rx_queues = channels.combined_count + channels.rx_count;
    info->tx_queues = channels.combined_count + channels.tx_count;
    int directory = result == 0 && !info->rx_queues ? sysfs_open_interface(nic) : -1;
    if (directory >= 0) {
        info->rx_queues = sysfs_count_queues(directory, "rx");
        info->tx_queues = sysfs_count_queues(directory, "tx");
        close(directory);
    }
    info->rx_queues = MAX(info->rx_queues, 1);
    info->tx_queues = MAX(info->tx_queues, 1);
    return result;
}

static int numa_node_read(const char *bus)
{
    char path[SYSFS_PATH_SIZE];
    int64_t node;

    sysfs_pci_path(path, bus, "numa_node");
    return sysfs_read_number(AT_FDCWD, path, &node) == 0 ? (int)node : -1;
}

static int driver_ask(const struct nic *nic, struct nic_info *info)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct ethtool_ringparam rings = {.cmd = ETHTOOL_GRINGPARAM};
    int result = nic_ethtool_optional(nic, &driver) ?: nic_ethtool_optional(nic, &rings);

    if (result < 0)
        return result;
    memcpy(info->driver, driver.driver, NIC_TEXT_SIZE - 1);
    memcpy(info->bus, driver.bus_info, NIC_TEXT_SIZE - 1);
    info->rx_ring_size = rings.rx_pending;
    info->tx_ring_size = rings.tx_pending;
    return 0;
}

int nic_query(const struct nic *nic, struct nic_info *info, struct error *error)
{
    struct features features;

    *info = (struct nic_info){0};
    if (!if_indextoname(nic->ifindex, info->name))
        return error_set(error, ENODEV, "there is no interface with index %d", nic->ifindex);
    int result = driver_ask(nic, info) ?: queues_count(nic, info) ?: features_read(nic, &features);
    if (result != 0)
        return error_set(error, -result, "%s: the driver does not answer: %s; see the kernel's log",
                         info->name, strerror(-result));
    info->quirks = quirks_find(info->driver, kernel_version());
    info->strips_vlan_tags = features.active & features.vlan_stripping;
    info->numa_node = numa_node_read(info->bus);
    return 0;
}

int nic_describe(int ifindex, struct nic_info *info, struct error *error)
{
    return nic_query(&(struct nic){.ifindex = ifindex}, info, error);
}
