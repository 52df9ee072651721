/* A list of findings for a message: "a, b, c and more". Zero-initialise it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define NAME_LIST_ITEMS 8 /* as many as a line of the log can carry */
#define NAME_LIST_ITEM_SIZE                                              \
    192 /* two IPv6 prefixes, or two names of ordinary length, and words \
         */

struct name_list {
    char items[NAME_LIST_ITEMS][NAME_LIST_ITEM_SIZE];
    unsigned count;
    bool overflowed; /* more items were added than are kept, so there is no need to look further */
};

/* Escapes the item and cuts it to size. An item equal to an earlier one is left out. */
void name_list_add(struct name_list *list, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Joins the items that fit in `size`, at least 16. The text is empty only if the list is. */
void name_list_write(const struct name_list *list, char *text, size_t size);
