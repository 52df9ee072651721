#include "guard/phrase.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"

#define MORE " and more"

void phrase_add(struct phrase *phrase, const char *format, ...)
{
    char raw[2 * PHRASE_ITEM_SIZE], item[PHRASE_ITEM_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(raw, sizeof(raw), format, arguments);
    va_end(arguments);
    text_escape(item, sizeof(item), raw);

    for (unsigned i = 0; i < phrase->count; i++)
        if (strcmp(phrase->items[i], item) == 0)
            return;
    if (phrase->count == PHRASE_ITEMS)
        phrase->overflowed = true;
    else
        memcpy(phrase->items[phrase->count++], item, strlen(item) + 1);
}

void phrase_write(const struct phrase *phrase, char *text, size_t size)
{
    size_t room = size - strlen(MORE), length;
    unsigned next = 1;

    text[0] = '\0';
    if (phrase->count == 0)
        return;
    length = strlen(text_escape(text, room, phrase->items[0]));
    while (next < phrase->count && length + strlen(", ") + strlen(phrase->items[next]) < room)
        length += snprintf(text + length, room - length, ", %s", phrase->items[next++]);
    if (next < phrase->count || phrase->overflowed)
        snprintf(text + length, size - length, MORE);
}
