#include "datapath/histogram.h"

#include "base/atomic.h"
#include "base/macros.h"

#define STEPS (1U << HISTOGRAM_STEP_BITS)

void histogram_add(struct histogram *histogram, uint32_t ns)
{
    unsigned shift = 31 - __builtin_clz(ns | STEPS) - HISTOGRAM_STEP_BITS;

    counter_add(&histogram->buckets[shift * STEPS + (ns >> shift)], 1);
    counter_add(&histogram->sum, ns);
    if (ns > histogram->max)
        store_relaxed(&histogram->max, ns);
}

void histogram_merge(struct histogram *total, const struct histogram *part)
{
    uint64_t max = load_relaxed(&part->max);

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        total->buckets[i] += load_relaxed(&part->buckets[i]);
    total->sum += load_relaxed(&part->sum);
    total->max = MAX(total->max, max);
}

uint64_t histogram_count(const struct histogram *histogram)
{
    uint64_t count = 0;

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++)
        count += histogram->buckets[i];
    return count;
}

uint64_t histogram_bound(unsigned bucket)
{
    unsigned shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

    return ((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1;
}

uint64_t histogram_quantile(const struct histogram *histogram, double share)
{
    double wanted = share * (double)histogram_count(histogram);
    uint64_t seen = 0;

    for (unsigned i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->buckets[i];
        if (seen && (double)seen >= wanted)
            return MIN(histogram_bound(i), histogram->max);
    }
    return 0;
}
