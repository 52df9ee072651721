/* The names of enum llr_reason, for status and the metrics. */
#pragma once

#include "llr/reasons.h"

const char *reason_name(enum llr_reason reason);
const char *reason_meaning(enum llr_reason reason);
