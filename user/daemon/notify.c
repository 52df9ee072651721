#include "daemon/notify.h"

#include <inttypes.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

/* systemd asks for two. Four leave room for a late tick. */
#define PINGS_PER_TIMEOUT 4

static bool notify_send(const struct notify *notify, const char *message)
{
    return notify->fd >= 0 &&
           sendto(notify->fd, message, strlen(message), MSG_DONTWAIT | MSG_NOSIGNAL,
                  (const struct sockaddr *)&notify->address, notify->address_length) >= 0;
}

static uint64_t watchdog_gap(void)
{
    const char *timeout_us = getenv("WATCHDOG_USEC");
    const char *pid = getenv("WATCHDOG_PID");

    if (!timeout_us || (pid && strtol(pid, NULL, 10) != getpid()))
        return 0;
    return strtoull(timeout_us, NULL, 10) * (NS_PER_US / PINGS_PER_TIMEOUT);
}

void notify_open(struct notify *notify)
{
    const char *name = getenv("NOTIFY_SOCKET");
    size_t length = name ? strlen(name) : 0;

    *notify = (struct notify){.fd = -1, .address.sun_family = AF_UNIX};
    if (length == 0)
        return;
    if (!strchr("/@", name[0]) || length >= sizeof(notify->address.sun_path)) {
        log_warning("NOTIFY_SOCKET=%s is ignored; give the path or @name of a Unix socket", name);
        return;
    }
    memcpy(notify->address.sun_path, name, length);
    if (name[0] == '@')
        notify->address.sun_path[0] = '\0';
    notify->address_length = offsetof(struct sockaddr_un, sun_path) + length;
    notify->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (notify->fd < 0)
        log_warning("cannot report to the service manager: %m");
    else
        notify->watchdog_gap_ns = watchdog_gap();
}

void notify_close(struct notify *notify)
{
    notify_send(notify, "STOPPING=1");
    if (notify->fd >= 0)
        close(notify->fd);
    notify->fd = -1;
}

void notify_ready(struct notify *notify)
{
    if (!notify->said_ready)
        notify->said_ready = notify_send(notify, "READY=1");
}

void notify_reloading(struct notify *notify)
{
    char message[64];

    snprintf(message, sizeof(message), "RELOADING=1\nMONOTONIC_USEC=%" PRIu64,
             clock_now() / NS_PER_US);
    if (notify->said_ready && notify_send(notify, message))
        notify->said_ready = false;
}

void notify_alive(struct notify *notify)
{
    if (notify->watchdog_gap_ns && clock_now() >= notify->next_watchdog &&
        notify_send(notify, "WATCHDOG=1"))
        notify->next_watchdog = clock_now() + notify->watchdog_gap_ns;
}
