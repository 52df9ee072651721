#include "config/options.h"

#include <errno.h>
#include <getopt.h>
#include <string.h>

#include "base/text.h"
#include "config/option_table.h"
#include "config/option_values.h"
#include "config/quantity.h"

#define FIRST_ROW 256 /* what getopt_long() returns for row 0: no character */
#define HELP_INDENT 24
#define HELP_WIDTH 80

static bool row_is_allowed(const struct option_row *row, const struct syntax *syntax)
{
    return !row->group || row->group & (syntax->optional | syntax->required);
}

/* "--name", "--name ARGUMENT" or "--name a|b|c". */
static struct text row_spell(const struct option_row *row)
{
    struct text spelling = {""};

    text_append(&spelling, "--%s%s%s", row->name, row->argument ? " " : "", row->argument ?: "");
    for (unsigned i = 0; row->choices && row->choices[i]; i++)
        text_append(&spelling, "%c%s", i ? '|' : ' ', row->choices[i]);
    return spelling;
}

static int row_apply(struct options *options, const struct option_row *row, const char *text,
                     struct error *error)
{
    void *member = (char *)options + row->offset;

    if (row->set)
        return row->list ? option_add_each(options, text, row->set, error)
                         : row->set(options, text, error);
    if (row->argument)
        return count_parse(text, row->least, row->most, member, error);
    if (!row->choices) {
        *(bool *)member = true;
        return 0;
    }
    for (unsigned i = 0; row->choices[i]; i++) {
        if (strcasecmp(text, row->choices[i]) == 0) {
            *(unsigned *)member = i;
            return 0;
        }
    }
    return error_set(error, EINVAL, "unknown choice \"%s\"; use %s", text, row_spell(row).bytes);
}

void options_init(struct options *options)
{
    struct error never;

    *options = (struct options){0};
    for (const struct option_row *row = option_rows; row->name; row++)
        if (row->preset)
            row_apply(options, row, row->preset, &never);
    options->ring_size_given = options->busy_poll_budget_given = false;
}

/* Explains getopt_long()'s '?' or ':'. */
static int option_refuse(int code, const char *word, struct error *error)
{
    if (optopt >= FIRST_ROW)
        return error_set(error, EINVAL, "%s %s value; use %s", word,
                         code == ':' ? "needs a" : "takes no",
                         row_spell(&option_rows[optopt - FIRST_ROW]).bytes);
    if (optopt)
        return error_set(error, EINVAL, "unknown option -%c; options begin with two dashes",
                         optopt);
    return error_set(error, EINVAL, "unknown option %s", word);
}

static int option_take(struct options *options, const struct syntax *syntax,
                       const struct option_row *row, bool *seen, struct error *error)
{
    bool has_value = row->argument || row->choices;

    if (!row_is_allowed(row, syntax))
        return error_set(error, EINVAL, "this command does not take --%s", row->name);
    if (*seen && has_value && !row->list)
        return error_set(error, EINVAL, "--%s is given twice; keep one", row->name);
    if (has_value && strncmp(optarg, "--", 2) == 0)
        return error_set(error, EINVAL, "--%s needs a value before %s", row->name, optarg);
    *seen = true;
    if (row_apply(options, row, optarg, error))
        return error_set(error, EINVAL, "--%s: %s", row->name, error->text);
    return 0;
}

static int operands_check(const struct options *options, const struct syntax *syntax,
                          struct error *error)
{
    unsigned most = !syntax->operand ? 0 : syntax->many_operands ? options->argument_count : 1;

    if (options->argument_count > most)
        return error_set(error, EINVAL, "unexpected argument \"%s\"", options->arguments[most]);
    if (syntax->operand && !options->argument_count)
        return error_set(error, EINVAL, "%s is missing", syntax->operand);
    return 0;
}

static int requirements_check(const struct options *options, const struct syntax *syntax,
                              const bool *seen, struct error *error)
{
    for (unsigned i = 0; option_rows[i].name; i++)
        if (option_rows[i].group & syntax->required && !seen[i])
            return error_set(error, EINVAL, "%s is required", row_spell(&option_rows[i]).bytes);
    if (options->class_queue_count && options->steer == STEER_XDP)
        return error_set(error, EINVAL,
                         "--steer xdp reserves no queue; remove --class-queue, or use --steer "
                         "manual");
    if (options->latency_target_ns && options->policy != POLICY_LL_WFQ)
        return error_set(error, EINVAL,
                         "--latency-target adapts the budgets of ll-wfq; remove it, or remove "
                         "--policy %s",
                         policy_name(options->policy));
    if (options->zero_copy == ZERO_COPY_ON && options->xdp_mode == XDP_MODE_SKB)
        return error_set(error, EINVAL,
                         "zero-copy needs native XDP; remove --xdp-mode skb or --zero-copy on");
    return 0;
}

int options_parse(struct options *options, const struct syntax *syntax, int argc, char **argv,
                  struct error *error)
{
    struct option long_options[MAX_OPTIONS] = {0};
    bool seen[MAX_OPTIONS] = {0};
    int code;

    for (int i = 0; option_rows[i].name; i++)
        long_options[i] = (struct option){
            .name = option_rows[i].name,
            .has_arg = option_rows[i].argument || option_rows[i].choices,
            .val = FIRST_ROW + i,
        };
    options_init(options);
    optind = 0; /* glibc: start afresh */
    while ((code = getopt_long(argc, argv, ":h", long_options, NULL)) != -1) {
        int row = code - FIRST_ROW;

        if (code == 'h')
            options->help = true;
        else if (row < 0)
            return option_refuse(code, argv[optind - 1], error);
        else if (option_take(options, syntax, &option_rows[row], &seen[row], error))
            return -EINVAL;
    }
    options->arguments = argv + optind;
    options->argument_count = argc - optind;
    if (options->help || options->version)
        return 0;
    return operands_check(options, syntax, error)
               ?: requirements_check(options, syntax, seen, error);
}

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

        text_append(&operand, "%s%s", syntax->operand, syntax->many_operands ? "..." : "");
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
    for (const struct option_row *row = option_rows; row->name; row++) {
        if (!row_is_allowed(row, syntax))
            continue;

        int column = fprintf(out, "  %s", row_spell(row).bytes);
        struct text help = {""};

        text_append(&help, "%s", row->help);
        if (row->preset)
            text_append(&help, " (default: %s)", row->preset);
        paragraph_print(out, column, help.bytes);
    }
}
