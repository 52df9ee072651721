#include "nic/sysfs.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <net/ethernet.h>
#include <netinet/ether.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/capability.h"

int sysfs_read_text(int directory, const char *path, char *text, size_t size)
{
    int fd = openat(directory, path, O_RDONLY | O_CLOEXEC);

    text[0] = '\0';
    if (fd < 0)
        return -errno;
    ssize_t length = read(fd, text, size - 1);
    int result = length < 0 ? -errno : 0;
    close(fd);
    text[length < 0 ? 0 : length] = '\0';
    text[strcspn(text, "\n")] = '\0';
    return result;
}

int sysfs_read_number(int directory, const char *path, int64_t *value)
{
    char text[32];
    char *end;
    int result = sysfs_read_text(directory, path, text, sizeof(text));

    *value = strtoll(text, &end, 10);
    if (result < 0)
        return result;
    return end == text || *end ? -EINVAL : 0;
}

int sysfs_write_number(int directory, const char *path, int64_t value)
{
    int fd = openat(directory, path, O_WRONLY | O_CLOEXEC);

    if (fd < 0)
        return -errno;
    int result = dprintf(fd, "%" PRId64 "\n", value) < 0 ? -errno : 0;
    close(fd);
    return result;
}

void sysfs_pci_path(char path[SYSFS_PATH_SIZE], const char *bus, const char *file)
{
    snprintf(path, SYSFS_PATH_SIZE, "/sys/bus/pci/devices/%s/%s", bus, file);
}

unsigned sysfs_count_queues(int interface_directory, const char *direction)
{
    for (unsigned count = 0;; count++) {
        char path[SYSFS_PATH_SIZE];

        snprintf(path, sizeof(path), "queues/%s-%u", direction, count);
        if (faccessat(interface_directory, path, F_OK, 0) < 0)
            return count;
    }
}

/* A sysfs of our own namespace, attached nowhere; it goes with its last descriptor. */
static int private_mount_open(void)
{
    /* Asked first, because a service's system call filter may punish an attempt to mount. */
    int context = capability_is_held(CAP_SYS_ADMIN) ? fsopen("sysfs", FSOPEN_CLOEXEC) : -1;
    int root = -1;

    if (context < 0)
        return -1;
    if (fsconfig(context, FSCONFIG_CMD_CREATE, NULL, NULL, 0) == 0)
        root = fsmount(context, FSMOUNT_CLOEXEC, 0);
    close(context);
    return root;
}

/* Each network namespace's sysfs has a device number of its own. */
static bool root_is_mounted_at_sys(int root)
{
    struct stat ours, mounted;

    return fstat(root, &ours) == 0 && stat("/sys", &mounted) == 0 && ours.st_dev == mounted.st_dev;
}

/* The evidence left to the unprivileged. A zero address, as on lo, is the same everywhere. */
static bool directory_matches(int directory, const struct nic *nic)
{
    static const uint8_t none[ETH_ALEN];
    uint8_t address[ETH_ALEN];
    struct ether_addr in_sysfs;
    char text[128];
    int64_t ifindex;

    return sysfs_read_number(directory, "ifindex", &ifindex) == 0 && ifindex == nic->ifindex &&
           sysfs_read_text(directory, "address", text, sizeof(text)) == 0 &&
           ether_aton_r(text, &in_sysfs) && nic_address(nic, address) == 0 &&
           memcmp(address, &in_sysfs, ETH_ALEN) == 0 && memcmp(address, none, ETH_ALEN) != 0;
}

int sysfs_open_interface(const struct nic *nic)
{
    char name[IF_NAMESIZE], path[SYSFS_PATH_SIZE];

    if (!if_indextoname(nic->ifindex, name))
        return -ENODEV;

    /* Where /sys is ours it is preferred, so that a read-only mount keeps its meaning. */
    int root = private_mount_open();
    bool proven = root >= 0;
    snprintf(path, sizeof(path), "%sclass/net/%s",
             proven && !root_is_mounted_at_sys(root) ? "" : "/sys/", name);
    int directory = openat(proven ? root : AT_FDCWD, path, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (proven)
        close(root);
    if (directory < 0)
        return -EXDEV;
    if (!proven && !directory_matches(directory, nic)) {
        close(directory);
        return -EXDEV;
    }
    return directory;
}

/* The mask is in hexadecimal, with a comma after every 32 bits. */
static uint64_t cpu_mask_fold(const char *mask)
{
    uint64_t bits = 0;

    for (; *mask; mask++)
        if (*mask != ',')
            bits = (bits << 4 | bits >> 60) | strtoul((char[]){*mask, '\0'}, NULL, 16);
    return bits;
}

uint64_t sysfs_rps_cpus(int interface_directory, unsigned queue)
{
    char path[SYSFS_PATH_SIZE], mask[4096];
    int64_t flows;

    snprintf(path, sizeof(path), "queues/rx-%u/rps_flow_cnt", queue);
    if (sysfs_read_number(interface_directory, path, &flows) == 0 && flows)
        return UINT64_MAX; /* RFS follows the sockets to any CPU */
    snprintf(path, sizeof(path), "queues/rx-%u/rps_cpus", queue);
    sysfs_read_text(interface_directory, path, mask, sizeof(mask));
    return cpu_mask_fold(mask);
}
