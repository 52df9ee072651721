/* Text in columns. Widths are those of a terminal, in the locale of LC_CTYPE. */
#pragma once

#include <stdio.h>

#define TABLE_MAX_COLUMNS 10
#define TABLE_ANY_WIDTH 1000

/* Start from {.headings = ...}. The first column is aligned left, and the others right. */
struct table {
    const char *headings[TABLE_MAX_COLUMNS + 1]; /* ends with NULL */
    unsigned left;                               /* a bit for each further column aligned left */
    char **cells;
    size_t count;
};

/* Cells fill the rows from left to right. Without memory the cell is left out. */
void table_add(struct table *table, const char *format, ...) __attribute__((format(printf, 2, 3)));

/*
 * Prints an empty line and the table, unless it has no row, and frees the cells. The first column
 * is cut to keep within `width`. What the locale cannot show becomes "?".
 */
void table_print(struct table *table, FILE *out, int width);

/* Prints at most `width` columns of `text`, ending with "~" if it is cut. Returns how many. */
int text_print_within(FILE *out, const char *text, int width);
