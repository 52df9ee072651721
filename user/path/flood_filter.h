/* Turns the flood filter on. It runs in the XDP program, and needs nothing more of the daemon. */
#pragma once

#include "config/options.h"
#include "port/program.h"

/* Does nothing under --no-flood-filter, or under --policy sq, which gives no priority. */
void flood_filter_open(struct program *program, const struct options *options);
