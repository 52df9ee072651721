#include "nic/nic.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/ethtool.h>
#include <linux/if_ether.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/macros.h"
#include "nic/features.h"
#include "nic/quirks.h"
#include "nic/sysfs.h"

#define LINK_ADDRESS_MAX 32 /* the kernel's MAX_ADDR_LEN */

static int interface_ioctl(int ifindex, unsigned long code, struct ifreq *request)
{
    struct ifreq lookup = {.ifr_ifindex = ifindex};
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;
    int result = ioctl(fd, SIOCGIFNAME, &lookup);
    if (result == 0) {
        memcpy(request->ifr_name, lookup.ifr_name, IF_NAMESIZE);
        result = ioctl(fd, code, request);
    }
    if (result < 0)
        result = -errno;
    close(fd);
    return result;
}

int nic_ethtool(const struct nic *nic, void *command)
{
    struct ifreq request = {.ifr_data = command};

    if (nic->backend)
        return nic->backend->call(nic->backend, command);
    return interface_ioctl(nic->ifindex, SIOCETHTOOL, &request);
}

const char *nic_name(const struct nic *nic, char name[IF_NAMESIZE])
{
    if (!if_indextoname(nic->ifindex, name))
        snprintf(name, IF_NAMESIZE, "#%d", nic->ifindex);
    return name;
}

int nic_address(const struct nic *nic, uint8_t address[ETH_ALEN])
{
    struct ifreq request = {0};
    int result = interface_ioctl(nic->ifindex, SIOCGIFHWADDR, &request);

    memcpy(address, request.ifr_hwaddr.sa_data, ETH_ALEN);
    return result;
}

/* For what a driver need not support: the reply then stays zero. Other failures are real. */
static int optional_ask(const struct nic *nic, void *command)
{
    int result = nic_ethtool(nic, command);

    return result == -EOPNOTSUPP ? 0 : MIN(result, 0);
}

/* Drivers without channels tell their queues only through sysfs. */
static int queues_count(const struct nic *nic, struct nic_info *info)
{
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    int result = optional_ask(nic, &channels);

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

int nic_query(const struct nic *nic, struct nic_info *info, struct error *error)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct ethtool_ringparam rings = {.cmd = ETHTOOL_GRINGPARAM};
    struct features features;

    *info = (struct nic_info){0};
    if (!if_indextoname(nic->ifindex, info->name))
        return error_set(error, ENODEV, "there is no interface with index %d", nic->ifindex);
    int result = optional_ask(nic, &driver);
    if (result == 0)
        result = optional_ask(nic, &rings);
    if (result == 0)
        result = queues_count(nic, info);
    if (result == 0)
        result = features_read(nic, &features);
    if (result != 0)
        return error_set(error, -result, "%s: the driver does not answer: %s; see the kernel's log",
                         info->name, strerror(-result));
    memcpy(info->driver, driver.driver, NIC_TEXT_SIZE - 1);
    memcpy(info->bus, driver.bus_info, NIC_TEXT_SIZE - 1);
    info->rx_ring_size = rings.rx_pending;
    info->tx_ring_size = rings.tx_pending;
    info->quirks = quirks_find(info->driver, kernel_version());
    info->strips_vlan_tags = features.active & features.vlan_stripping;
    info->numa_node = numa_node_read(info->bus);
    return 0;
}

int nic_describe(int ifindex, struct nic_info *info, struct error *error)
{
    return nic_query(&(struct nic){.ifindex = ifindex}, info, error);
}

static int permanent_address_read(const struct nic *nic, uint8_t address[ETH_ALEN])
{
    static const uint8_t none[ETH_ALEN];
    union {
        struct ethtool_perm_addr reply;
        uint8_t room[sizeof(struct ethtool_perm_addr) + LINK_ADDRESS_MAX];
    } buffer = {.room = {0}};

    buffer.reply.cmd = ETHTOOL_GPERMADDR;
    buffer.reply.size = LINK_ADDRESS_MAX;
    int result = optional_ask(nic, &buffer);
    if (memcmp(buffer.reply.data, none, ETH_ALEN) != 0)
        memcpy(address, buffer.reply.data, ETH_ALEN);
    return result;
}

int nic_identify(const struct nic *nic, struct nic_identity *identity)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct stat status;

    *identity = (struct nic_identity){0};
    int result = nic_address(nic, identity->address);
    if (result == 0)
        result = permanent_address_read(nic, identity->address);
    if (result == 0)
        result = optional_ask(nic, &driver);
    if (result < 0)
        return result;
    memcpy(identity->bus, driver.bus_info, NIC_TEXT_SIZE - 1);

    int directory = nic->backend ? -ENOENT : sysfs_open_interface(nic);
    if (directory >= 0) {
        if (fstat(directory, &status) == 0)
            identity->sysfs_inode = status.st_ino;
        close(directory);
    }
    return 0;
}

bool nic_identity_equal(const struct nic_identity *a, const struct nic_identity *b)
{
    if (a->sysfs_inode && b->sysfs_inode)
        return a->sysfs_inode == b->sysfs_inode;
    return memcmp(a->bus, b->bus, sizeof(a->bus)) == 0 &&
           memcmp(a->address, b->address, sizeof(a->address)) == 0;
}
