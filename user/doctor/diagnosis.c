#include "doctor/diagnosis.h"

#include <stdarg.h>

#include "base/text.h"

struct diagnosis diagnosis_begin(struct json_object *findings, const char *interface)
{
    struct diagnosis diagnosis = {.findings = findings, .interface = interface};

    text_quote_for_shell(diagnosis.word, interface ?: "");
    return diagnosis;
}

const char *finding_verdict_name(enum finding_verdict verdict)
{
    static const char *const names[] = {"ok", "note", "unknown", "warning", "problem"};

    return names[verdict];
}

void diagnosis_add(struct diagnosis *diagnosis, enum finding_verdict verdict, const char *topic,
                   const char *format, ...)
{
    struct json_object *finding = json_object_new_object();
    struct text text = {""};
    va_list arguments;

    va_start(arguments, format);
    text_append_list(&text, format, arguments);
    va_end(arguments);
    json_add_text(finding, "interface", diagnosis->interface);
    json_add_text(finding, "topic", topic);
    json_add_text(finding, "verdict", finding_verdict_name(verdict));
    json_add_text(finding, "text", text.bytes);
    json_add_text(finding, "command", NULL);
    json_object_array_add(diagnosis->findings, finding);
}

void diagnosis_advise(struct diagnosis *diagnosis, const char *format, ...)
{
    size_t count = json_object_array_length(diagnosis->findings);
    struct text command = {""};
    va_list arguments;

    va_start(arguments, format);
    text_append_list(&command, format, arguments);
    va_end(arguments);
    json_add_text(json_item(diagnosis->findings, count - 1), "command", command.bytes);
}
