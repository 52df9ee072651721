/* The status in Prometheus's text format, version 0.0.4. */
#pragma once

#include <stdio.h>

#include "base/json.h"

#define EXPOSITION_CONTENT_TYPE "text/plain; version=0.0.4; charset=utf-8"

void exposition_print(FILE *out, struct json_object *status);
