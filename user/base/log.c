#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/text.h"

void log_line(const char *prefix, const char *format, ...)
{
    char line[2048];
    char escaped[4096];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    fprintf(stderr, "%s%s\n", prefix, text_escape(escaped, sizeof(escaped), line));
}
