#include "commands/checkup.h"

#include <stdarg.h>
#include <string.h>

#define SHELL_SAFE "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-"

/* An interface's name may hold almost any character, and advice gets pasted into a root shell. */
static void word_quote(char *out, const char *name)
{
    bool plain = !name[strspn(name, SHELL_SAFE)];

    out = stpcpy(out, plain ? "" : "'");
    for (; *name; name++)
        out = *name == '\'' ? stpcpy(out, "'\\''") : mempcpy(out, name, 1);
    stpcpy(out, plain ? "" : "'");
}

struct checkup checkup_begin(struct json_object *findings, const char *interface)
{
    struct checkup checkup = {.findings = findings, .interface = interface};

    word_quote(checkup.word, interface ?: "");
    return checkup;
}

const char *verdict_name(enum verdict verdict)
{
    static const char *const names[] = {"ok", "note", "unknown", "warning", "problem"};

    return names[verdict];
}

void checkup_add(struct checkup *checkup, enum verdict verdict, const char *topic,
                 const char *format, ...)
{
    struct json_object *finding = json_object_new_object();
    struct error text;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(text.text, sizeof(text.text), format, arguments);
    va_end(arguments);
    json_add_text(finding, "interface", checkup->interface);
    json_add_text(finding, "topic", topic);
    json_add_text(finding, "verdict", verdict_name(verdict));
    json_add_text(finding, "text", text.text);
    json_add_text(finding, "command", NULL);
    json_object_array_add(checkup->findings, finding);
}

void checkup_advise(struct checkup *checkup, const char *format, ...)
{
    size_t count = json_object_array_length(checkup->findings);
    struct error command;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(command.text, sizeof(command.text), format, arguments);
    va_end(arguments);
    json_add_text(json_item(checkup->findings, count - 1), "command", command.text);
}
