/* The daemon's life: its start, its signals, the requests to it, and its end. */
#pragma once

#include "config/options.h"

/*
 * Runs until SIGINT or SIGTERM, which the caller has blocked together with SIGHUP. Takes the
 * ruleset over, and leaves nothing behind.
 */
int daemon_run(const struct options *options, struct ruleset *ruleset, struct error *error);
