/* The little that only sysfs and procfs can tell or set. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "nic/nic.h"

#define SYSFS_PATH_SIZE 128

/*
 * Opens the interface's directory, for the caller to close. /sys shows the network namespace that
 * mounted it, so under nsenter /sys/class/net/eth0 is somebody else's eth0. This never returns
 * that one: it fails with -EXDEV if it cannot reach our own.
 */
int sysfs_open_interface(const struct nic *nic);

/* `direction` is "rx" or "tx". */
unsigned sysfs_count_queues(int interface_directory, const char *direction);

/* The CPUs that RPS hands a queue's packets to. CPU n has bit n % 64. */
uint64_t sysfs_rps_cpus(int interface_directory, unsigned queue);

/* PCI devices are the same in every network namespace. */
void sysfs_pci_path(char path[SYSFS_PATH_SIZE], const char *bus, const char *file);

/* Paths are taken as by openat(). Text comes without its final newline. */
int sysfs_read_text(int directory, const char *path, char *text, size_t size);
int sysfs_read_number(int directory, const char *path, int64_t *value);
int sysfs_write_number(int directory, const char *path, int64_t value);
