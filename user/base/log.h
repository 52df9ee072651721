/* One escaped line on standard error per call. Workers never log. */
#pragma once

void log_line(const char *prefix, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define log_info(...) log_line("", __VA_ARGS__)
#define log_warning(...) log_line("warning: ", __VA_ARGS__)
#define log_error(...) log_line("error: ", __VA_ARGS__)
