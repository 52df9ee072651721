#include "path/notices.h"

#include <string.h>

#include "base/log.h"
#include "base/text.h"

static bool notices_have(const struct notices *notices, const char *text)
{
    for (unsigned i = 0; i < notices->count; i++)
        if (strcmp(notices->each[i].text, text) == 0)
            return true;
    return false;
}

void notices_add(struct notices *notices, const char *format, ...)
{
    struct text text = {""};
    va_list arguments;

    va_start(arguments, format);
    text_append_list(&text, format, arguments);
    va_end(arguments);
    if (notices->count < MAX_NOTICES && !notices_have(notices, text.bytes))
        error_format(&notices->each[notices->count++], "%s", text.bytes);
}

unsigned notices_replace(struct notices *notices, const struct notices *now, const char *heading,
                         bool warn)
{
    unsigned changes = 0;

    for (unsigned i = 0; i < now->count; i++) {
        if (!notices_have(notices, now->each[i].text)) {
            log_line(warn ? "warning: " : "", "%s: %s", heading, now->each[i].text);
            changes++;
        }
    }
    for (unsigned i = 0; i < notices->count; i++) {
        if (!notices_have(now, notices->each[i].text)) {
            log_info("no longer %s: %s", heading, notices->each[i].text);
            changes++;
        }
    }
    memcpy(notices->each, now->each, now->count * sizeof(now->each[0]));
    notices->count = now->count;
    return changes;
}
