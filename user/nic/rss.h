/* The RSS indirection table, which spreads whatever no filter takes over the queues. */
#pragma once

#include "nic/nic.h"

#define RSS_TABLE_MAX 4096 /* twice the table of ice, the largest known */

struct rss_table {
    uint32_t size;
    uint16_t queues[RSS_TABLE_MAX]; /* zero past `size` */
};

int rss_read(const struct nic *nic, struct rss_table *table);
int rss_write(const struct nic *nic, const struct rss_table *table);

/*
 * Like rss_write(), but asks for the default table if `table` is just that. A table that was set
 * entry by entry no longer follows `ethtool -L`.
 */
int rss_restore(const struct nic *nic, const struct rss_table *table);

bool rss_uses(const struct rss_table *table, unsigned queue);
uint64_t rss_fingerprint(const struct rss_table *table);
