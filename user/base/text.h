/* Text for people. Names from files and from the kernel are arbitrary bytes, to be escaped. */
#pragma once

#include <stdarg.h>
#include <stddef.h>

/* Part of a message, built piece by piece from {""}. What does not fit is cut. */
struct text {
    char bytes[1024];
};

/* Returns the whole text. */
const char *text_append(struct text *text, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
const char *text_append_list(struct text *text, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/*
 * Copies `text` to `out`, writing control characters and bytes that are not UTF-8 as \xNN.
 * Cuts at a character boundary if `size` is too small. Returns `out`.
 */
char *text_escape(char *out, size_t size, const char *text);

/*
 * An interface's name may hold almost any character, and advice gets pasted into a root shell.
 * `out` has room for four times the name.
 */
void text_quote_for_shell(char *out, const char *name);
