#include "path/flood_filter.h"

#include <sys/random.h>

#include "base/atomic.h"
#include "base/clock.h"
#include "base/log.h"

void flood_filter_open(struct program *program, const struct options *options)
{
    struct error error;
    uint64_t seed;

    if (options->no_flood_filter || options->policy == POLICY_SQ)
        return;
    if (program_watch_sent(program, &error) < 0)
        log_warning("in a flood, the answers to new calls and queries may be taken for it: %s",
                    error.text);
    /* A router must not wait for entropy at boot. */
    if (getrandom(&seed, sizeof(seed), GRND_INSECURE) != sizeof(seed))
        seed = clock_now();
    store_relaxed(&program->kernel->seed, seed | 1);
}
