#include "daemon/tuning.h"

#include <poll.h>

void forwarding_tune(struct forwarding *forwarding, struct record_rings capture)
{
    const struct ruleset *ruleset = forwarding->ruleset;
    struct tuning *tuning = &forwarding->tunings[forwarding->tuning == forwarding->tunings];

    *tuning = (struct tuning){.widens_lowest = ruleset->tunes_itself, .capture = capture};
    for (unsigned i = 0; i < ruleset->class_count; i++) {
        tuning->prb[i] = ruleset->classes[i].budget;
        tuning->max_delay_ns[i] = ruleset->classes[i].max_delay_ns;
    }
    store_release(&forwarding->tuning, tuning);
    fib_settle(forwarding->mirror->fib);
}

void forwarding_end_capture(struct forwarding *forwarding)
{
    struct pollfd lease = {forwarding->capture.lease, POLLIN, 0};

    if (!forwarding->capture.rings.memory || poll(&lease, 1, 0) <= 0)
        return;
    forwarding_tune(forwarding, (struct record_rings){0});
    session_close(&forwarding->capture, &forwarding->program);
}
