/* The answers of `route get`, from the tables that the workers use. */
#pragma once

#include <stdio.h>

#include "mirror/links.h"

struct route_question {
    const struct links *links;
    const char *fallbacks[LLR_FAMILIES]; /* why a family is the kernel's; NULL if it is not */
    bool wants_reasons;
};

/*
 * Writes a line for each line of `addresses`, which may be any bytes. Returns false at the first
 * line that is not an address.
 */
bool route_answer(const struct route_question *question, const char *addresses, size_t size,
                  FILE *out);
