/* The calling thread's capabilities(7). */
#pragma once

#include <linux/capability.h>
#include <stdbool.h>

bool capability_is_held(unsigned number);

/* Gives them all up for good. Returns -1 and sets errno if that is not allowed. */
int capabilities_drop(void);

bool memlock_is_unlimited(void);
