/* Failures travel as a negative errno plus one sentence for the operator. */
#pragma once

struct error {
    char text[1024]; /* the place, the cause and the remedy; no final newline */
};

/* Replaces the text. */
void error_format(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Sets the text and evaluates to -code: `return error_set(error, EINVAL, "...")`. */
#define error_set(error, code, ...)             \
    ({                                          \
        int error_result_ = -(code);            \
        error_format(error, __VA_ARGS__);       \
        error_result_ < 0 ? error_result_ : -1; \
    })
