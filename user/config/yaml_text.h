/* Names, written so that they read back as themselves. */
#pragma once

#include <stdio.h>

void yaml_text_print(FILE *out, const char *name);
