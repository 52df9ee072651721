/* What `classify` prints. */
#pragma once

#include "capture/counts.h"

void classify_print_table(const struct capture_counts *counts);
void classify_print_json(const struct capture_counts *counts);
