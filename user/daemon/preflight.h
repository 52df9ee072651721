/* What must hold before the daemon touches anything. */
#pragma once

#include "base/error.h"
#include "config/options.h"

/* Checks privileges and interface names, and raises the limits that it may. */
int preflight_check(const struct options *options, struct error *error);

/* Gives up what the daemon will not need again. Due before any thread starts. */
void preflight_drop_privileges(const struct options *options);
