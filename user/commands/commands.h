/* The commands. Each takes its parsed command line and returns the exit status. */
#pragma once

#include "config/options.h"

enum {
    EXIT_USAGE = 2 /* bad usage or a bad file; EXIT_FAILURE is a failure at run time */
};

int command_run(const struct options *options);
int command_status(const struct options *options);
int command_top(const struct options *options);
int command_reload(const struct options *options);
int command_route_get(const struct options *options);
int command_capture(const struct options *options);
int command_check(const struct options *options);
int command_classify(const struct options *options);
int command_plan(const struct options *options);
int command_doctor(const struct options *options);
int command_check_steering(const struct options *options);
int command_cleanup(const struct options *options);
