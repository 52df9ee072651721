/*
 * Tells a service manager how the daemon is doing, by the protocol of sd_notify(3). Without
 * $NOTIFY_SOCKET every call does nothing. No call blocks. Only the control thread uses it.
 *
 * libsystemd's sd_notify() is not used, because it waits while the manager's socket is full. The
 * control thread would then let its lease run out, and all traffic would lose its priority.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/un.h>

struct notify {
    int fd; /* -1 without a manager */
    struct sockaddr_un address;
    socklen_t address_length;
    uint64_t watchdog_gap_ns; /* 0 without a watchdog */
    uint64_t next_watchdog;
    bool said_ready;
};

/* Reads the environment. What it cannot use costs a warning, not the start. */
void notify_open(struct notify *notify);

/* Says STOPPING. */
void notify_close(struct notify *notify);

/* Says READY, once after the start and after each reload. If that fails, the next call retries. */
void notify_ready(struct notify *notify);

/* Says RELOADING, if the manager has heard READY. */
void notify_reloading(struct notify *notify);

/* Says WATCHDOG if it is time to. Call it whenever the control thread has made progress. */
void notify_alive(struct notify *notify);
