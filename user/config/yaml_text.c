#include "config/yaml_text.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

#include "base/macros.h"

/* Whether every YAML reader takes the name for text without quotes. */
static bool name_is_plain(const char *name)
{
    static const char *const keywords[] = {"null", "true", "false", "yes", "no", "on", "off"};

    for (size_t i = 0; i < ARRAY_SIZE(keywords); i++)
        if (strcasecmp(name, keywords[i]) == 0)
            return false;
    for (const char *next = name; *next; next++)
        if (!isascii(*next) || (!isalnum((unsigned char)*next) && !strchr("-_.", *next)))
            return false;
    return isalpha((unsigned char)name[0]);
}

/* These would not read back as themselves. */
static size_t escape_print(FILE *out, const char *text)
{
    static const char *const escapes[][2] = {
        {"\xe2\x80\xa8", "\\L"},
        {"\xe2\x80\xa9", "\\P"},
        {"\xef\xbb\xbf", "\\uFEFF"},
        {"\xef\xbf\xbe", "\\uFFFE"},
        {"\xef\xbf\xbf", "\\uFFFF"},
        {"\"", "\\\""},
        {"\\", "\\\\"},
        {"\xc2\xa0", "\\_"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(escapes); i++) {
        if (strncmp(text, escapes[i][0], strlen(escapes[i][0])) == 0) {
            fputs(escapes[i][1], out);
            return strlen(escapes[i][0]);
        }
    }
    fputc(*text, out);
    return 1;
}

void yaml_text_print(FILE *out, const char *name)
{
    const char *quote = name_is_plain(name) ? "" : "\"";

    fputs(quote, out);
    while (*name)
        name += escape_print(out, name);
    fputs(quote, out);
}
