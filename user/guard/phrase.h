/* A list of findings for a message: "a, b, c and more". Zero-initialise it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define PHRASE_ITEMS 8       /* as many as a line of the log can carry */
#define PHRASE_ITEM_SIZE 192 /* two IPv6 prefixes, or two names of ordinary length, and words */

struct phrase {
    char items[PHRASE_ITEMS][PHRASE_ITEM_SIZE];
    unsigned count;
    bool overflowed; /* more items were added than are kept, so there is no need to look further */
};

/* Escapes the item and cuts it to size. An item equal to an earlier one is left out. */
void phrase_add(struct phrase *phrase, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Joins the items that fit in `size`, at least 16. The text is empty only if the phrase is. */
void phrase_write(const struct phrase *phrase, char *text, size_t size);
