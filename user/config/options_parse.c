/* Parses the command line by the table of options. */
#include <errno.h>
#include <getopt.h>
#include <string.h>

#include "base/macros.h"
#include "config/option_table.h"
#include "config/option_values.h"
#include "config/options.h"
#include "config/quantity.h"

#define FIRST_ROW 256 /* what getopt_long() returns for row 0: no character */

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

bool options_name_iface(const struct options *options, const char *name)
{
    for (unsigned i = 0; i < options->iface_count; i++)
        if (strcmp(options->ifaces[i], name) == 0)
            return true;
    return false;
}

/* Explains getopt_long()'s '?' or ':'. */
static int option_refuse(int code, const char *word, struct error *error)
{
    if (optopt >= FIRST_ROW)
        return error_set(error, EINVAL, "%s %s value; use %s", word,
                         code == ':' ? "needs a" : "takes no",
                         row_spell(&option_rows[optopt - FIRST_ROW]).bytes);
    if (code == ':')
        return error_set(error, EINVAL, "-%c needs a value", optopt);
    if (optopt)
        return error_set(error, EINVAL, "unknown option -%c; options begin with two dashes",
                         optopt);
    for (const struct option_row *row = option_rows; row->name; row++)
        if (strcspn(word, "=") == 2 + strlen(row->name) &&
            strncmp(word + 2, row->name, strlen(row->name)) == 0)
            return error_set(error, EINVAL, "this command does not take --%s", row->name);
    return error_set(error, EINVAL, "unknown option %s", word);
}

/* "-iface" would pass for -i with the value "face". */
static bool word_lacks_a_dash(const char *word)
{
    for (const struct option_row *row = option_rows; row->name; row++)
        if (strcspn(word, "=") == 1 + strlen(row->name) &&
            strncmp(word + 1, row->name, strlen(row->name)) == 0)
            return word[0] == '-';
    return false;
}

/* What other tools call --iface. "--dev" would pass for the start of --device-budget. */
static bool word_means_iface(const char *word)
{
    static const char *const names[] = {"--dev",    "--device", "--interface",
                                        "--ifname", "--nic",    "--port"};
    size_t length = strcspn(word, "=");

    for (size_t i = 0; i < ARRAY_SIZE(names); i++)
        if (strlen(names[i]) == length && strncmp(word, names[i], length) == 0)
            return true;
    return false;
}

static int option_take(struct options *options, const struct option_row *row, bool *seen,
                       struct error *error)
{
    bool has_value = row->argument || row->choices;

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
    if (syntax->operand && !syntax->operand_is_optional && !options->argument_count)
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

/* Only the command's own options, so that the start of a name need fit no other's. */
static void getopt_tables_fill(const struct syntax *syntax, struct option *long_options,
                               char *letters)
{
    *letters++ = ':';
    for (int i = 0; option_rows[i].name; i++) {
        const struct option_row *row = &option_rows[i];
        bool has_value = row->argument || row->choices;

        if (!row_is_allowed(row, syntax))
            continue;
        *long_options++ = (struct option){row->name, has_value, NULL, FIRST_ROW + i};
        if (row->letter)
            letters += sprintf(letters, "%c%s", row->letter, has_value ? ":" : "");
    }
}

/* --monitor can be added to any command line, and overrides whatever would change the NIC. */
static void options_keep_hands_off(struct options *options)
{
    options->steer = STEER_XDP;
    options->zero_copy = ZERO_COPY_OFF;
    options->path = PATH_AUTO;
    options->poll = POLL_MODE_IRQ;
    options->class_queue_count = options->realtime_priority = 0;
    options->bypass_firewall = false;
}

static int row_find(int code)
{
    for (int i = 0; option_rows[i].name; i++)
        if (code == FIRST_ROW + i || code == option_rows[i].letter)
            return i;
    return -1;
}

int options_parse(struct options *options, const struct syntax *syntax, int argc, char **argv,
                  struct error *error)
{
    struct option long_options[MAX_OPTIONS] = {0};
    char letters[2 * MAX_OPTIONS] = "";
    bool seen[MAX_OPTIONS] = {0};
    int code;

    getopt_tables_fill(syntax, long_options, letters);
    options_init(options);
    optind = 0; /* glibc: start afresh */
    while ((code = getopt_long(argc, argv, letters, long_options, NULL)) != -1) {
        int row = row_find(code);
        const char *word = argv[optind - (row >= 0 && optarg == argv[optind - 1] ? 2 : 1)];
        int status = row < 0 ? option_refuse(code, word, error)
                             : option_take(options, &option_rows[row], &seen[row], error);

        if (word_lacks_a_dash(word))
            return error_set(error, EINVAL, "unknown option %s; options begin with two dashes",
                             word);
        if (status && word_means_iface(word))
            return error_set(error, EINVAL, "unknown option %.*s; name an interface with --iface",
                             (int)strcspn(word, "="), word);
        if (status)
            return status;
    }
    options->arguments = argv + optind;
    options->argument_count = argc - optind;
    if (options->help || options->version)
        return 0;

    int status =
        operands_check(options, syntax, error) ?: requirements_check(options, syntax, seen, error);

    if (options->monitor)
        options_keep_hands_off(options);
    return status;
}
