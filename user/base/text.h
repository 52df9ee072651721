/* Names from files and from the kernel are arbitrary bytes. This keeps them harmless text. */
#pragma once

#include <stddef.h>

/*
 * Copies `text` to `out`, writing control characters and bytes that are not UTF-8 as \xNN.
 * Cuts at a character boundary if `size` is too small. Returns `out`.
 */
char *text_escape(char *out, size_t size, const char *text);
