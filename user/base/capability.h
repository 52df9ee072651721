/* The calling thread's capabilities(7). */
#pragma once

#include <linux/capability.h>
#include <stdbool.h>
#include <stdint.h>

bool capability_is_held(unsigned number);

#define CAPABILITY_BIT(number) (UINT64_C(1) << (number))

/* Gives up for good all but those in `kept`. Returns -1 and sets errno if that is not allowed. */
int capabilities_keep(uint64_t kept);

bool memlock_is_unlimited(void);
