/* The one table of options, from which parsing, defaults and --help are derived. */
#pragma once

#include <stddef.h>

#include "base/text.h"
#include "config/options.h"

struct option_row {
    const char *name;
    const char *argument;       /* as --help shows it; NULL for a flag or a choice */
    const char *const *choices; /* by the value of their enumerator, then NULL */
    const char *help;
    const char *heading; /* in --help, over this option and those that follow; may be NULL */
    char letter;         /* of its short form; may be 0 */
    const char *preset;  /* the default, parsed like an argument; may be NULL */
    unsigned group;      /* 0: every command takes it */
    bool list;           /* may be repeated, and `set` is called for each part between commas */

    /* Returns 0 or -EINVAL; the caller puts the option's name in front of the message. */
    int (*set)(struct options *options, const char *text, struct error *error);

    /* Without `set`: where in struct options the flag, the choice or the number goes. */
    size_t offset;
    unsigned least;
    unsigned most;
};

#define MAX_OPTIONS 40

/* In the order of --help. A row without a name ends it. */
extern const struct option_row option_rows[MAX_OPTIONS];

bool row_is_allowed(const struct option_row *row, const struct syntax *syntax);

/* "--name", "--name ARGUMENT" or "--name a|b|c". */
struct text row_spell(const struct option_row *row);
