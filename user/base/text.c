#include "base/text.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

const char *text_append_list(struct text *text, const char *format, va_list arguments)
{
    size_t used = strlen(text->bytes);

    vsnprintf(text->bytes + used, sizeof(text->bytes) - used, format, arguments);
    return text->bytes;
}

const char *text_append(struct text *text, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    text_append_list(text, format, arguments);
    va_end(arguments);
    return text->bytes;
}

/* The length of the printable UTF-8 character at `text` (RFC 3629), or 0. */
static size_t printable_length(const unsigned char *text)
{
    static const uint32_t least[] = {[2] = 0xa0, [3] = 0x800, [4] = 0x10000};

    if (text[0] < 0x80)
        return text[0] >= ' ' && text[0] != 0x7f;
    if (text[0] < 0xc0 || text[0] > 0xf4)
        return 0;

    size_t length = text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : 2;
    uint32_t point = text[0] & (0x7f >> length);

    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        point = point << 6 | (text[i] & 0x3f);
    }
    bool surrogate = point >= 0xd800 && point <= 0xdfff;
    return point >= least[length] && point <= 0x10ffff && !surrogate ? length : 0;
}

char *text_escape(char *out, size_t size, const char *text)
{
    const unsigned char *next = (const unsigned char *)text;
    size_t used = 0;

    while (*next) {
        size_t length = printable_length(next);
        size_t needed = length ? length : strlen("\\xNN");

        if (used + needed >= size)
            break;
        if (length)
            memcpy(out + used, next, length);
        else
            snprintf(out + used, size - used, "\\x%02x", *next);
        used += needed;
        next += length ? length : 1;
    }
    out[used] = '\0';
    return out;
}

#define SHELL_SAFE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"

void text_quote_for_shell(char *out, const char *name)
{
    bool plain = !name[strspn(name, SHELL_SAFE)];

    out = stpcpy(out, plain ? "" : "'");
    for (; *name; name++)
        out = *name == '\'' ? stpcpy(out, "'\\''") : mempcpy(out, name, 1);
    stpcpy(out, plain ? "" : "'");
}
