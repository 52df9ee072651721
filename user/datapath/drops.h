/* The reasons for drops, in words. */
#pragma once

#include "llr/drops.h"

const char *drop_reason_name(enum drop_reason reason);
const char *drop_reason_meaning(enum drop_reason reason);
