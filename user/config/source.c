#include "config/source.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define NO_BREAK_SPACE 0xa0

static size_t unit_size(const struct source *source)
{
    return source->encoding == YAML_UTF8_ENCODING ? 1 : 2;
}

static unsigned unit_at(const struct source *source, size_t offset)
{
    const unsigned char *unit = source->bytes + offset;

    if (source->encoding == YAML_UTF8_ENCODING)
        return unit[0];
    return source->encoding == YAML_UTF16LE_ENCODING ? unit[1] << 8 | unit[0]
                                                     : unit[0] << 8 | unit[1];
}

static bool mark_remove(struct source *source, const char *mark)
{
    size_t length = strlen(mark);

    if (source->size < length || memcmp(source->bytes, mark, length) != 0)
        return false;
    source->size -= length;
    memmove(source->bytes, source->bytes + length, source->size);
    return true;
}

/* As YAML 1.2, 5.2 has it: by the byte-order mark, or by where the first character has a zero. */
static yaml_encoding_t encoding_detect(struct source *source)
{
    const unsigned char *bytes = source->bytes;

    if (mark_remove(source, "\xff\xfe") || (source->size >= 2 && bytes[0] && !bytes[1]))
        return YAML_UTF16LE_ENCODING;
    if (mark_remove(source, "\xfe\xff") || (source->size >= 2 && !bytes[0] && bytes[1]))
        return YAML_UTF16BE_ENCODING;
    mark_remove(source, "\xef\xbb\xbf");
    return YAML_UTF8_ENCODING;
}

static void spaces_make_plain(struct source *source)
{
    unsigned char *bytes = source->bytes;
    size_t kept = 0;

    if (source->encoding != YAML_UTF8_ENCODING) {
        for (size_t i = 0; i + 2 <= source->size; i += 2)
            if (unit_at(source, i) == NO_BREAK_SPACE)
                bytes[i + (source->encoding == YAML_UTF16BE_ENCODING)] = ' ';
        return;
    }
    for (size_t i = 0; i < source->size; i++) {
        if (bytes[i] == NO_BREAK_SPACE && kept && bytes[kept - 1] == 0xc2)
            bytes[kept - 1] = ' ';
        else
            bytes[kept++] = bytes[i];
    }
    source->size = kept;
}

int source_init(struct source *source, const void *bytes, size_t size)
{
    *source = (struct source){.bytes = malloc(size + 1), .size = size};
    if (!source->bytes)
        return -ENOMEM;
    if (size)
        memcpy(source->bytes, bytes, size);
    source->encoding = encoding_detect(source);
    spaces_make_plain(source);
    return 0;
}

void source_blank_comments(struct source *source)
{
    unsigned char previous = ' ';
    unsigned char quote = 0;
    bool in_comment = false;

    for (size_t i = 0; i < source->size && source->encoding == YAML_UTF8_ENCODING; i++) {
        unsigned char byte = source->bytes[i];

        if (byte == '\n' || byte == '\r') {
            in_comment = false;
            quote = 0;
        } else if (in_comment) {
            source->bytes[i] = ' ';
        } else if (quote) {
            quote = byte == quote && previous != '\\' ? 0 : quote;
        } else {
            quote = byte == '"' || byte == '\'' ? byte : 0;
            in_comment = byte == '#' && previous <= ' ';
        }
        previous = byte;
    }
}

yaml_mark_t source_locate(const struct source *source, size_t offset)
{
    size_t step = unit_size(source);
    yaml_mark_t mark = {0};
    unsigned previous = 0;

    for (size_t i = 0; i < offset && i + step <= source->size; i += step) {
        unsigned unit = unit_at(source, i);

        if (unit == '\r' || unit == '\n')
            mark = (yaml_mark_t){.line = mark.line + (unit == '\r' || previous != '\r')};
        else if (step > 1 || (unit & 0xc0) != 0x80)
            mark.column++;
        previous = unit;
    }
    return mark;
}

unsigned source_line_start(const struct source *source, size_t line)
{
    size_t step = unit_size(source);

    for (size_t i = 0; i + step <= source->size; i += step) {
        unsigned unit = unit_at(source, i);

        if (line == 0 && unit != ' ')
            return unit;
        line -= unit == '\n';
    }
    return 0;
}
