/* A NIC's table of ntuple filters. These calls change the NIC without recording anything. */
#pragma once

#include "nic/filter.h"
#include "nic/nic.h"

struct filter_slot {
    uint32_t location;
    struct filter filter;
};

struct filter_table {
    struct filter_slot *slots; /* the ones in use, whoever made them */
    unsigned count;
    uint32_t capacity; /* and so the end of the locations; 0 if the driver does not say */
    bool driver_picks; /* the driver announces RX_CLS_LOC_ANY */
};

/* Reads every filter. Free the result with filter_table_free(), after a failure too. */
int filter_table_read(const struct nic *nic, struct filter_table *table);
void filter_table_free(struct filter_table *table);

/* Returns how many filters there are. */
int filter_table_count(const struct nic *nic);

/* -ENOENT if the location is free. */
int filter_read(const struct nic *nic, uint32_t location, struct filter *filter);

/*
 * Replaces whatever is at `*location`; RX_CLS_LOC_ANY is overwritten with the driver's choice.
 * This and filter_delete() wait out a reset of the NIC.
 */
int filter_insert(const struct nic *nic, const struct filter *filter, uint32_t *location);
int filter_delete(const struct nic *nic, uint32_t location);
