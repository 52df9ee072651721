#include "guard/name_list.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

#define MORE " and more"

void name_list_add(struct name_list *list, const char *format, ...)
{
    char raw[2 * NAME_LIST_ITEM_SIZE], item[NAME_LIST_ITEM_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    text_escape(item, sizeof(item), raw);

    for (unsigned i = 0; i < list->count; i++)
        if (strcmp(list->items[i], item) == 0)
            return;
    if (list->count == NAME_LIST_ITEMS)
        list->overflowed = true;
    else
        memcpy(list->items[list->count++], item, strlen(item) + 1);
}

void name_list_write(const struct name_list *list, char *text, size_t size)
{
    size_t room = size - strlen(MORE), length;
    unsigned next = 1;

    text[0] = '\0';
    if (list->count == 0)
        return;
    length = strlen(text_escape(text, room, list->items[0]));
    while (next < list->count && length + strlen(", ") + strlen(list->items[next]) < room)
        length += snprintf(text + length, room - length, ", %s", list->items[next++]);
    if (next < list->count || list->overflowed)
        snprintf(text + length, size - length, MORE);
}
