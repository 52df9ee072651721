#include "port/mtu_bounce.h"

#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/log.h"

#define MAX_NESTING 8 /* the kernel's MAX_NEST_DEV */

static void link_set_mtu(int fd, const struct link *link, uint32_t mtu)
{
    struct ifreq request = {.ifr_mtu = (int)mtu};

    memcpy(request.ifr_name, link->facts.name, sizeof(request.ifr_name));
    if (ioctl(fd, SIOCSIFMTU, &request) < 0)
        log_warning("%s: cannot set the MTU to %u while detaching: %m; check `ip link show %s`",
                    link->facts.name, mtu, link->facts.name);
}

static const struct link *link_ancestor(const struct links *links, const struct link *link,
                                        unsigned levels)
{
    for (; link && levels > 0; levels--)
        link = links_find(links, link->facts.parent);
    return link;
}

void mtu_bounce_detach(struct port *port, const struct links *links)
{
    const struct link *own = links_find(links, port->ifindex);

    if (!own || own->facts.mtu <= MAX(port->attached_mtu, LLR_MAX_FRAME_LENGTH) ||
        !port->attachment.native || !(port->nic.quirks & QUIRK_KEEPS_PROGRAM))
        return;

    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);

    if (fd < 0) {
        log_warning("%s: cannot lower the MTU while detaching: %m", own->facts.name);
        return;
    }
    log_info("%s: lowering the MTU for a moment, or the driver would keep the XDP program",
             own->facts.name);
    link_set_mtu(fd, own, port->attached_mtu);
    program_detach(&port->attachment);
    for (unsigned level = 0; level <= MAX_NESTING; level++)
        links_for_each (links, link)
            if (link_ancestor(links, link, level) == own && link->facts.mtu > port->attached_mtu)
                link_set_mtu(fd, link, link->facts.mtu);
    close(fd);
}
