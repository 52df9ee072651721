/* What must hold before the daemon touches anything. */
#pragma once

#include "base/error.h"
#include "config/options.h"

/* Checks privileges and interface names, and raises the limits that it may. */
int preflight_check(const struct options *options, struct error *error);
