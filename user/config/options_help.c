/* The options as --help shows them. The completion and the manual page are made from that. */
#include <string.h>

#include "config/option_table.h"

#define HELP_INDENT 24
#define HELP_WIDTH 80
#define MOST_UNGROUPED 10 /* fewer options need no headings */

/* Continues a line that has reached `column`, or starts another. Returns the new column. */
static int phrase_print(FILE *out, int column, const char *phrase)
{
    if (column + 1 + strlen(phrase) > HELP_WIDTH)
        column = fprintf(out, "\n%*s", HELP_INDENT, "") - 1;
    return column + fprintf(out, " %s", phrase);
}

void options_print_synopsis(FILE *out, int column, const struct syntax *syntax)
{
    for (const struct option_row *row = option_rows; row->name; row++)
        if (row->group & syntax->required)
            column = phrase_print(out, column, row_spell(row).bytes);
    if (syntax->optional)
        column = phrase_print(out, column, "[OPTION]...");
    if (syntax->operand) {
        struct text operand = {""};

        text_append(&operand, syntax->operand_is_optional ? "[%s]%s" : "%s%s", syntax->operand,
                    syntax->many_operands ? "..." : "");
        phrase_print(out, column, operand.bytes);
    }
}

/* Continues a line that has reached `column`, in the column of the explanations. */
static void paragraph_print(FILE *out, int column, const char *text)
{
    for (bool first = true; *text; first = false) {
        int length = strcspn(text, " ");

        if (first ? column + 2 > HELP_INDENT : column + 1 + length > HELP_WIDTH) {
            fputc('\n', out);
            column = 0;
        }
        column += fprintf(out, "%*s%.*s", column < HELP_INDENT ? HELP_INDENT - column : 1, "",
                          length, text);
        text += length + (text[length] == ' ');
    }
    fputc('\n', out);
}

void options_print_help(FILE *out, const struct syntax *syntax)
{
    const char *heading = NULL;
    unsigned count = 0;

    for (const struct option_row *row = option_rows; row->name; row++)
        count += row_is_allowed(row, syntax);
    for (const struct option_row *row = option_rows; row->name; row++) {
        heading = row->heading ?: heading;
        if (!row_is_allowed(row, syntax))
            continue;
        if (heading && count > MOST_UNGROUPED)
            fprintf(out, " %s:\n", heading);
        heading = NULL;

        int column = fprintf(out, "  %s", row_spell(row).bytes);
        struct text help = {""};

        text_append(&help, "%s", row->help);
        if (row->preset)
            text_append(&help, " (default: %s)", row->preset);
        if (row->letter)
            text_append(&help, " (short: -%c)", row->letter);
        paragraph_print(out, column, help.bytes);
    }
}
