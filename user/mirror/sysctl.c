#include "mirror/sysctl.h"

#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

long sysctl_read(const char *path, long otherwise)
{
    char full_path[160];
    char value[32] = "";

    snprintf(full_path, sizeof(full_path), "/proc/sys/net/%s", path);

    int fd = open(full_path, O_RDONLY | O_CLOEXEC);

    if (fd < 0)
        return otherwise;

    ssize_t length = read(fd, value, sizeof(value) - 1);

    close(fd);
    return length > 0 ? strtol(value, NULL, 10) : otherwise;
}

long sysctl_read_conf(const char *protocol, const char *iface, const char *name, long otherwise)
{
    char path[128];

    snprintf(path, sizeof(path), "%s/conf/%s/%s", protocol, iface, name);
    return sysctl_read(path, otherwise);
}

/* Each group is a line of names, then a line of values. */
unsigned long snmp_read(const char *group, const char *name)
{
    FILE *file = fopen("/proc/thread-self/net/snmp", "re");
    char names[2048], values[2048];
    bool found = false;

    while (file && !found && fgets(names, sizeof(names), file) &&
           fgets(values, sizeof(values), file))
        found = strncmp(names, group, strlen(group)) == 0;
    if (file)
        fclose(file);

    for (char *each = names, *value = values; found && each && value; strsep(&value, " "))
        if (strcmp(strsep(&each, " \n"), name) == 0)
            return strtoul(value, NULL, 10);
    return 0;
}
