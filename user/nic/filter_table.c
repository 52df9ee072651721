#include "nic/filter_table.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/macros.h"
#include "nic/driver.h"

/* i40e and ice answer EBUSY during a reset, which takes them about a second. */
#define RESET_WAIT_NS (3 * NS_PER_S)
#define RESET_POLL_NS (10 * NS_PER_MS)

int filter_table_count(const struct nic *nic)
{
    struct ethtool_rxnfc request = {.cmd = ETHTOOL_GRXCLSRLCNT};
    int result = nic_ethtool(nic, &request);

    return result < 0 ? result : (int)request.rule_cnt;
}

static int driver_read(const struct nic *nic, const struct driver **driver)
{
    struct ethtool_drvinfo info = {.cmd = ETHTOOL_GDRVINFO};
    int result = nic_ethtool(nic, &info);

    *driver = driver_find(info.driver);
    return MIN(result, 0);
}

static int location_read(const struct nic *nic, const struct driver *driver, uint32_t location,
                         struct filter *filter)
{
    /* Zeroed, because drivers leave the fields that they ignore as they find them. */
    struct ethtool_rxnfc request = {.cmd = ETHTOOL_GRXCLSRULE, .fs.location = location};
    int result = nic_ethtool(nic, &request);

    if (result < 0)
        return result == -EINVAL ? -ENOENT : result; /* all but mlx5 say EINVAL */
    if (driver->garbles_masks)
        filter_infer_masks(&request.fs);
    filter_decode(filter, &request.fs);
    return 0;
}

int filter_read(const struct nic *nic, uint32_t location, struct filter *filter)
{
    const struct driver *driver;
    int result = driver_read(nic, &driver);

    return result < 0 ? result : location_read(nic, driver, location, filter);
}

static int slots_read(const struct nic *nic, const struct ethtool_rxnfc *list,
                      struct filter_table *table)
{
    const struct driver *driver;
    int result = driver_read(nic, &driver);

    if (result < 0)
        return result;
    table->slots = calloc(list->rule_cnt + 1, sizeof(*table->slots));
    if (!table->slots)
        return -ENOMEM;
    for (unsigned i = 0; i < list->rule_cnt; i++) {
        struct filter_slot *slot = &table->slots[table->count++];

        slot->location = list->rule_locs[i];
        result = location_read(nic, driver, slot->location, &slot->filter);
        if (result == -ENOENT) /* listed, so taken, but the driver cannot describe it */
            slot->filter = (struct filter){.queue = FILTER_NO_QUEUE, .mask.foreign = true};
        else if (result < 0)
            return result;
    }
    return 0;
}

int filter_table_read(const struct nic *nic, struct filter_table *table)
{
    struct ethtool_rxnfc count = {.cmd = ETHTOOL_GRXCLSRLCNT};

    *table = (struct filter_table){0};
    int result = nic_ethtool(nic, &count);
    if (result < 0)
        return result;
    table->driver_picks = count.data & RX_CLS_LOC_SPECIAL;

    /* No room to spare: mlx5 fails if asked for more locations than are in use. */
    struct ethtool_rxnfc *list = calloc(1, sizeof(*list) + count.rule_cnt * sizeof(uint32_t));
    if (!list)
        return -ENOMEM;
    list->cmd = ETHTOOL_GRXCLSRLALL;
    list->rule_cnt = count.rule_cnt;
    result = nic_ethtool(nic, list);
    table->capacity = table->driver_picks ? count.data & ~RX_CLS_LOC_SPECIAL : list->data;
    if (result >= 0)
        result = slots_read(nic, list, table);
    free(list);
    return result;
}

void filter_table_free(struct filter_table *table)
{
    free(table->slots);
    *table = (struct filter_table){0};
}

static int request_outlast_reset(const struct nic *nic, struct ethtool_rxnfc *request)
{
    uint64_t deadline = clock_now() + RESET_WAIT_NS;
    int result;

    while ((result = nic_ethtool(nic, request)) == -EBUSY && clock_now() < deadline)
        clock_sleep(RESET_POLL_NS);
    return MIN(result, 0);
}

int filter_insert(const struct nic *nic, const struct filter *filter, uint32_t *location)
{
    struct ethtool_rxnfc request = {.cmd = ETHTOOL_SRXCLSRLINS};

    filter_encode(filter, &request.fs);
    request.fs.location = *location;
    int result = request_outlast_reset(nic, &request);
    if (result == 0)
        *location = request.fs.location;
    return result;
}

int filter_delete(const struct nic *nic, uint32_t location)
{
    struct ethtool_rxnfc request = {.cmd = ETHTOOL_SRXCLSRLDEL, .fs.location = location};

    return request_outlast_reset(nic, &request);
}
