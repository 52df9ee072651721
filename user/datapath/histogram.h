/* Times up to four seconds, in buckets at most an eighth as wide as their value. */
#pragma once

#include <stdint.h>

#define HISTOGRAM_STEP_BITS 3
#define HISTOGRAM_BUCKETS ((33 - HISTOGRAM_STEP_BITS) << HISTOGRAM_STEP_BITS)

/* One thread adds; others may merge from it meanwhile. */
struct histogram {
    uint64_t buckets[HISTOGRAM_BUCKETS];
    uint64_t sum;
    uint64_t max;
};

void histogram_add(struct histogram *histogram, uint32_t ns);
void histogram_merge(struct histogram *total, const struct histogram *part);
uint64_t histogram_count(const struct histogram *histogram);

/* The largest value that falls in a bucket. */
uint64_t histogram_bound(unsigned bucket);

/* A time that at least `share` of the samples do not exceed; 0 if there are none. */
uint64_t histogram_quantile(const struct histogram *histogram, double share);
