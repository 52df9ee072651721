#include "nic/identity.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/if_ether.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "nic/sysfs.h"

#define LINK_ADDRESS_MAX 32 /* the kernel's MAX_ADDR_LEN */

static int permanent_address_read(const struct nic *nic, uint8_t address[ETH_ALEN])
{
    static const uint8_t none[ETH_ALEN];
    union {
        struct ethtool_perm_addr reply;
        uint8_t room[sizeof(struct ethtool_perm_addr) + LINK_ADDRESS_MAX];
    } buffer = {.room = {0}};

    buffer.reply.cmd = ETHTOOL_GPERMADDR;
    buffer.reply.size = LINK_ADDRESS_MAX;
    int result = nic_ethtool_optional(nic, &buffer);
    if (memcmp(buffer.reply.data, none, ETH_ALEN) != 0)
        memcpy(address, buffer.reply.data, ETH_ALEN);
    return result;
}

int nic_identify(const struct nic *nic, struct nic_identity *identity)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct stat status;

    *identity = (struct nic_identity){0};
    int result =
        nic_address(nic, identity->address) ?: permanent_address_read(nic, identity->address);
    if (result < 0)
        return result;
    result = nic_ethtool_optional(nic, &driver);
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
