/* The answers of `route get`, from the tables that the workers use. */
#pragma once

#include <stdio.h>

#include "mirror/links.h"

/*
 * Writes a line for each line of `addresses`, which may be any bytes. `takes` says which families
 * are ours at present. Returns false at the first line that is not an address.
 */
bool route_answer(const struct links *links, const bool takes[LLR_FAMILIES], const char *addresses,
                  size_t size, FILE *out);
