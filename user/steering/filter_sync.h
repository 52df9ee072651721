/* Makes a NIC's filters those of a plan. The filters that are ours are those in the journal. */
#pragma once

#include "nic/journal.h"
#include "steering/filter_plan.h"

/*
 * Reads the filters that are not ours, and strikes from the journal those of ours that are gone
 * or were replaced. Free `foreign` with filter_table_free(), after a failure too.
 */
int filter_sync_read_foreign(struct journal *journal, int ifindex, struct filter_table *foreign,
                             struct error *error);

/*
 * Removes our filters that the plan lacks, adds those that the NIC lacks, reads each back, and
 * notes the outcome in the plan. A filter that the driver refuses or alters is no failure. After a
 * failure the NIC is somewhere in between, with everything on record.
 */
int filter_sync(struct journal *journal, int ifindex, struct filter_plan *plan,
                struct error *error);
