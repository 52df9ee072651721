#include "nic/nic.h"

#include <errno.h>
#include <linux/if_ether.h>
#include <linux/sockios.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/macros.h"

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

int nic_ethtool_optional(const struct nic *nic, void *command)
{
    int result = nic_ethtool(nic, command);

    return result == -EOPNOTSUPP ? 0 : MIN(result, 0);
}
