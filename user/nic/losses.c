#include "nic/losses.h"

#include <linux/ethtool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "nic/sysfs.h"

#define MISSED "statistics/rx_missed_errors"
#define FIFO "statistics/rx_fifo_errors"

/* Each driver has its own idea of where to count them. The two are added. */
static const struct counter {
    const char *driver;
    const char *file;      /* in sysfs; may be NULL */
    const char *statistic; /* of `ethtool -S`; may be NULL */
} counters[] = {
    {"i40e", MISSED, NULL},      {"mlx5_core", MISSED, NULL},
    {"bnxt_en", MISSED, NULL},   {"e1000", MISSED, NULL},
    {"e1000e", MISSED, NULL},    {"tg3", MISSED, NULL},
    {"r8169", MISSED, NULL},     {"st_gmac", MISSED, NULL},
    {"igb", FIFO, NULL}, /* which includes the missed ones */
    {"igc", FIFO, NULL},         {"ixgbe", MISSED, "rx_no_dma_resources"},
    {"ice", NULL, "rx_dropped"}, {"iavf", NULL, "rx_discards"},
    /* Not ena, which adds what XDP has dropped. */
};

static int64_t file_read(const struct nic *nic, const char *file)
{
    int directory = sysfs_open_interface(nic);
    int64_t count = -1;

    if (directory < 0)
        return -1;
    if (sysfs_read_number(directory, file, &count) < 0)
        count = -1;
    close(directory);
    return count;
}

/*
 * The kernel writes as many entries as there are by then, whatever room it is told of. A change of
 * the queues in between cannot add more than this.
 */
#define SPARE_STATISTICS 16384

static int64_t statistic_read(const struct nic *nic, const char *name)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    size_t room = (nic_ethtool(nic, &driver) < 0 ? 0 : driver.n_stats) + SPARE_STATISTICS;
    struct ethtool_gstrings *names = calloc(1, sizeof(*names) + room * ETH_GSTRING_LEN);
    struct ethtool_stats *values = calloc(1, sizeof(*values) + room * sizeof(values->data[0]));
    int64_t count = -1;

    if (names && values) {
        *names = (struct ethtool_gstrings){.cmd = ETHTOOL_GSTRINGS, .string_set = ETH_SS_STATS};
        values->cmd = ETHTOOL_GSTATS;
    }
    if (names && values && nic_ethtool(nic, names) >= 0 && nic_ethtool(nic, values) >= 0)
        for (size_t i = 0; i < MIN(names->len, values->n_stats) && count < 0; i++)
            if (strncmp((const char *)names->data + i * ETH_GSTRING_LEN, name, ETH_GSTRING_LEN) ==
                0)
                count = (int64_t)values->data[i];
    free(names);
    free(values);
    return count;
}

int64_t nic_dropped(int ifindex, const struct nic_info *info)
{
    const struct nic nic = {.ifindex = ifindex};

    for (const struct counter *each = counters; each < counters + ARRAY_SIZE(counters); each++) {
        if (strcmp(each->driver, info->driver) != 0)
            continue;

        int64_t in_file = each->file ? file_read(&nic, each->file) : 0;
        int64_t in_statistic = each->statistic ? statistic_read(&nic, each->statistic) : 0;

        return in_file < 0 || in_statistic < 0 ? -1 : in_file + in_statistic;
    }

    /* Any other driver has shown that it keeps this count once that has moved. */
    int64_t missed = info->bus[0] ? file_read(&nic, MISSED) : 0;

    return missed > 0 ? missed : -1;
}
