/* Describes a flood as a rule that can be pasted into a rules file. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/text.h"
#include "llr/flood/log.h"

#define MOST_SAMPLES 512

struct samples {
    struct llr_flood_sample each[MOST_SAMPLES];
    size_t count;
    uint64_t seen;         /* those kept are a fair draw from so many */
    bool has_real_traffic; /* as under --monitor, where no filter tells it from the flood */
};

void samples_add(struct samples *samples, const struct llr_flood_sample *sample);

/*
 * The narrowest rule that matches 97 % of the flood's samples, or 85 % with `has_real_traffic`. If
 * that also matches bystanders, it gets ranges that leave them out, as far as ranges can.
 */
struct text signature_find(const struct samples *flood, const struct samples *bystanders);
