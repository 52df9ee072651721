/* The traffic that a simulated queue receives. Times are in nanoseconds. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "llr/flood/rank.h"

#define NEVER UINT64_MAX

struct source {
    double pps;     /* 0: none */
    unsigned burst; /* packets that arrive together; 0 stands for 1 */
    bool is_even;   /* if not, bursts come at random */
    unsigned class;
    double top_share; /* so much of it is in the class above, at random places */
    bool is_bulk;
    enum llr_rank rank;
    uint64_t from, until; /* 0: the start, and the end */
    uint64_t pulse, period;

    uint64_t due;
    unsigned short random[3];
};

void source_start(struct source *source, unsigned seed);

/* Moves `due` on to the next burst, or to NEVER. */
void source_advance(struct source *source);

/* The class of the next packet. */
unsigned source_class(struct source *source);
