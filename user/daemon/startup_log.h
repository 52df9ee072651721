/* What an operator should learn from the log at the start, beside the ports' modes and paths. */
#pragma once

#include "config/ruleset.h"
#include "mirror/links.h"

/* What counts as each class. */
void startup_log_classes(const struct ruleset *ruleset);

/* The ports that forward traffic without being named in --iface. */
void startup_log_ports(const struct links *links);
