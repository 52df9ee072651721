#include "commands/table.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "base/macros.h"

#define GAP 2
#define LEAST_NAME_WIDTH 8

struct glyph {
    size_t size;
    int width;
    bool printable;
};

static struct glyph glyph_at(const char *text)
{
    mbstate_t state = {0};
    wchar_t character;
    size_t left = strnlen(text, MB_CUR_MAX);
    size_t size = mbrtowc(&character, text, left, &state);

    if (size <= left && wcwidth(character) >= 0)
        return (struct glyph){size, wcwidth(character), true};
    for (size = 1; (text[size] & 0xc0) == 0x80;) /* the rest of a UTF-8 sequence */
        size++;
    return (struct glyph){size, 1, false};
}

static int text_width(const char *text)
{
    int width = 0;

    for (struct glyph glyph; *text; text += glyph.size) {
        glyph = glyph_at(text);
        width += glyph.width;
    }
    return width;
}

int text_print_within(FILE *out, const char *text, int width)
{
    bool cut = text_width(text) > width;
    int used = 0;

    for (struct glyph glyph; *text; text += glyph.size) {
        glyph = glyph_at(text);
        if (used + glyph.width > width - cut)
            break;
        fwrite(glyph.printable ? text : "?", 1, glyph.printable ? glyph.size : 1, out);
        used += glyph.width;
    }
    if (cut)
        fputc('~', out);
    return used + cut;
}

void table_add(struct table *table, const char *format, ...)
{
    char **cells = reallocarray(table->cells, table->count + 1, sizeof(*cells));
    va_list arguments;

    if (!cells)
        return;
    table->cells = cells;
    va_start(arguments, format);
    table->count += vasprintf(&cells[table->count], format, arguments) >= 0;
    va_end(arguments);
}

static void row_print(const struct table *table, const char *const *cells, const int *widths,
                      FILE *out)
{
    int blanks = 0; /* held back, so that no line ends with any */

    for (unsigned i = 0; table->headings[i]; i++) {
        bool left = (table->left | 1) >> i & 1;

        blanks += left ? 0 : widths[i] - text_width(cells[i]);
        if (cells[i][0]) {
            fprintf(out, "%*s", blanks, "");
            blanks = 0;
        }

        int used = text_print_within(out, cells[i], widths[i]);

        blanks += GAP + (left ? widths[i] - used : 0);
    }
    fputc('\n', out);
}

void table_print(struct table *table, FILE *out, int width)
{
    int widths[TABLE_MAX_COLUMNS] = {0};
    size_t columns = 0;

    for (; table->headings[columns]; columns++)
        widths[columns] = text_width(table->headings[columns]);
    for (size_t i = 0; columns && i < table->count; i++)
        widths[i % columns] = MAX(widths[i % columns], text_width(table->cells[i]));
    for (size_t i = 1; i < columns; i++)
        width -= GAP + widths[i];
    widths[0] = MIN(widths[0], MAX(width, LEAST_NAME_WIDTH));

    if (table->count) {
        fputc('\n', out);
        row_print(table, table->headings, widths, out);
    }
    for (size_t i = 0; columns && i + columns <= table->count; i += columns)
        row_print(table, (const char *const *)table->cells + i, widths, out);
    while (table->count)
        free(table->cells[--table->count]);
    free(table->cells);
    table->cells = NULL;
}
