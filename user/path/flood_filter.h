/*
 * The daemon's part of the flood filter, which runs in the XDP program. The filter has to see what
 * Linux sends, and that costs every packet of the machine a little. So it does so only in a flood.
 */
#pragma once

#include "config/options.h"
#include "port/program.h"

struct flood_filter {
    struct ring_buffer *alarm; /* the XDP program writes to it when a flood begins */
};

/* Does nothing under --no-flood-filter, or under --policy sq, which gives no priority. */
void flood_filter_open(struct flood_filter *filter, struct program *program,
                       const struct options *options);
void flood_filter_close(struct flood_filter *filter);

/* -1 if there is nothing to wait for. */
int flood_filter_fd(const struct flood_filter *filter);

/* Due when that descriptor is readable, and at every tick. */
void flood_filter_follow(struct flood_filter *filter, struct program *program);
