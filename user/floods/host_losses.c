#include "floods/host_losses.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "mirror/sysctl.h"

#define PROC_NET "/proc/thread-self/net/"
#define LINE_SIZE 512
#define SOFTNET_DROPPED 1 /* its column */

/* The column's place in a line of headings; -1 if it is not there. */
static int column_find(char *headings, const char *name)
{
    char *rest;
    int column = 0;

    for (const char *word = strtok_r(headings, " \n", &rest); word;
         word = strtok_r(NULL, " \n", &rest), column++)
        if (strcmp(word, name) == 0)
            return column;
    return -1;
}

/* Sums a column of a table in hexadecimal, with a line for each CPU. `heading` may be NULL. */
static int64_t column_sum(const char *path, const char *heading, int column)
{
    FILE *file = fopen(path, "re");
    char line[LINE_SIZE];
    int64_t sum = 0;

    if (!file)
        return -1;
    if (heading)
        column = fgets(line, sizeof(line), file) ? column_find(line, heading) : -1;
    while (column >= 0 && fgets(line, sizeof(line), file)) {
        char *next = line;

        for (int i = 0; i < column; i++)
            strtoull(next, &next, 16);
        sum += (int64_t)strtoull(next, NULL, 16);
    }
    fclose(file);
    return column < 0 ? -1 : sum;
}

static int64_t snmp6_read(const char *name)
{
    FILE *file = fopen(PROC_NET "snmp6", "re");
    char line[LINE_SIZE];
    int64_t count = 0;

    while (file && fgets(line, sizeof(line), file))
        if (strncmp(line, name, strlen(name)) == 0)
            count = strtoll(line + strlen(name), NULL, 10);
    if (file)
        fclose(file);
    return count;
}

struct host_losses host_losses_read(void)
{
    return (struct host_losses){{
        [LOSS_BACKLOG] = column_sum(PROC_NET "softnet_stat", NULL, SOFTNET_DROPPED),
        [LOSS_CONNTRACK] = column_sum(PROC_NET "stat/nf_conntrack", "drop", 0),
        [LOSS_SOCKET] = (int64_t)snmp_read("Udp:", "RcvbufErrors") + snmp6_read("Udp6RcvbufErrors"),
    }};
}
