/* Keeps reserved queues out of the RSS table, and the rest of the table as the operator had it. */
#pragma once

#include "nic/journal.h"

/*
 * Makes `queues` the reserved ones, and gives back any that were reserved before. Writes only if
 * the table has to change. After a failure, everything is on record.
 */
int rss_reserve(struct journal *journal, int ifindex, const unsigned *queues, unsigned count,
                struct error *error);
