/* The daemon's state as JSON. status, top and the metrics are all derived from it. */
#pragma once

#include "control/report_source.h"

/* What `status --json` prints. The caller frees it. */
struct json_object *report_status(const struct report_source *source);
