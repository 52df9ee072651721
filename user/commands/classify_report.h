/* What `classify` prints. */
#pragma once

#include "capture/census.h"

void classify_print_table(const struct capture_census *census);
void classify_print_json(const struct capture_census *census);
