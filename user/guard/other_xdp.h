/* A port has room for one XDP program, so another excludes ours. */
#pragma once

#include "base/error.h"

/* Returns -EBUSY if the port has a program, with its name and the operator's choices. */
int other_xdp_check(int ifindex, const char *name, struct error *error);
