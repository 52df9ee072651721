#include "support/simulation/source.h"

#include <math.h>
#include <stdlib.h>

void source_start(struct source *source, unsigned seed)
{
    source->burst = source->burst ?: 1;
    source->random[0] = seed * 40503U;
    source->random[1] = seed;
    source->random[2] = seed * 25173U + 13849U;
    source->due = source->pps > 0 ? source->from : NEVER;
}

void source_advance(struct source *source)
{
    double draw = source->is_even ? 1 : -log(1 - erand48(source->random));

    source->due += (uint64_t)(draw * 1e9 * source->burst / source->pps);
    if (source->period && (source->due - source->from) % source->period >= source->pulse)
        source->due += source->period - (source->due - source->from) % source->period;
    if (source->until && source->due >= source->until)
        source->due = NEVER;
}

unsigned source_class(struct source *source)
{
    return source->class + (source->top_share > 0 && erand48(source->random) < source->top_share);
}
