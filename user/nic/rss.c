#include "nic/rss.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <string.h>

#include "base/macros.h"

/* ETHTOOL_GRSSH rather than ETHTOOL_GRXFHINDIR, which some versions of ice get wrong. */
int rss_read(const struct nic *nic, struct rss_table *table)
{
    union {
        struct ethtool_rxfh header;
        uint8_t room[sizeof(struct ethtool_rxfh) + RSS_TABLE_MAX * sizeof(uint32_t)];
    } buffer = {.room = {0}};

    memset(table, 0, sizeof(*table));
    buffer.header.cmd = ETHTOOL_GRSSH;
    int result = nic_ethtool(nic, &buffer);
    if (result < 0)
        return result;
    uint32_t size = buffer.header.indir_size;
    if (size == 0 || size > RSS_TABLE_MAX)
        return -EOPNOTSUPP;

    /* Some drivers give the table only along with the key, so that gets room too. */
    if (size * sizeof(uint32_t) + buffer.header.key_size > RSS_TABLE_MAX * sizeof(uint32_t))
        buffer.header.key_size = 0;
    buffer.header.hfunc = 0;
    memset(buffer.header.rsvd8, 0, sizeof(buffer.header.rsvd8));
    result = nic_ethtool(nic, &buffer);
    if (result < 0)
        return result;
    table->size = size;
    for (uint32_t i = 0; i < size; i++)
        table->queues[i] = buffer.header.rss_config[i];
    return 0;
}

int rss_write(const struct nic *nic, const struct rss_table *table)
{
    union {
        struct ethtool_rxfh_indir header;
        uint8_t room[sizeof(struct ethtool_rxfh_indir) + RSS_TABLE_MAX * sizeof(uint32_t)];
    } buffer = {.room = {0}};

    buffer.header.cmd = ETHTOOL_SRXFHINDIR;
    buffer.header.size = table->size;
    for (uint32_t i = 0; i < table->size; i++)
        buffer.header.ring_index[i] = table->queues[i];
    int result = nic_ethtool(nic, &buffer);
    return MIN(result, 0);
}

int rss_restore(const struct nic *nic, const struct rss_table *table)
{
    struct ethtool_rxnfc rings = {.cmd = ETHTOOL_GRXRINGS};
    struct ethtool_rxfh_indir reset = {.cmd = ETHTOOL_SRXFHINDIR, .size = 0};
    int result = nic_ethtool(nic, &rings);

    if (result < 0)
        return result;
    for (uint32_t i = 0; i < table->size; i++)
        if (rings.data == 0 || table->queues[i] != i % rings.data)
            return rss_write(nic, table);
    result = nic_ethtool(nic, &reset);
    return MIN(result, 0);
}

bool rss_uses(const struct rss_table *table, unsigned queue)
{
    for (uint32_t i = 0; i < table->size; i++)
        if (table->queues[i] == queue)
            return true;
    return false;
}

/* 64-bit FNV-1a, an entry at a time. */
uint64_t rss_fingerprint(const struct rss_table *table)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325);

    for (uint32_t i = 0; i < table->size; i++)
        hash = (hash ^ table->queues[i]) * UINT64_C(0x100000001b3);
    return hash;
}
