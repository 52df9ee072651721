/* Large zeroed areas, which take memory only where they are written. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* NULL on failure. `huge` asks for transparent huge pages, for areas read at random. */
void *pages_map(size_t size, bool huge);
void pages_unmap(void *pages, size_t size);
