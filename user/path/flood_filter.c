#include "path/flood_filter.h"

#include <sys/random.h>

#include "base/atomic.h"
#include "base/clock.h"
#include "base/log.h"

#define WATCH_EPOCHS (10 * LLR_SECOND) /* after the last drop, for pulses to find it ready */

static void blindness_log(const struct error *error)
{
    log_warning("in a flood, the answers to new calls and queries may be taken for part of it: %s",
                error->text);
}

static int alarm_take(void *context __attribute__((unused)), void *data __attribute__((unused)),
                      size_t size __attribute__((unused)))
{
    return 0;
}

void flood_filter_open(struct flood_filter *filter, struct program *program,
                       const struct options *options)
{
    struct error error = {"cannot map llr_alarm"};
    uint64_t seed;

    if (options->no_flood_filter || options->policy == POLICY_SQ)
        return;
    if (program_load_sent_watch(program, &error) == 0)
        filter->alarm =
            ring_buffer__new(program_map_fd(program, "llr_alarm"), alarm_take, NULL, NULL);
    if (!filter->alarm)
        blindness_log(&error);
    /* A router must not wait for entropy at boot. */
    if (getrandom(&seed, sizeof(seed), GRND_INSECURE) != sizeof(seed))
        seed = clock_now();
    store_relaxed(&program->kernel->seed, seed | 1);
}

void flood_filter_close(struct flood_filter *filter)
{
    ring_buffer__free(filter->alarm);
    filter->alarm = NULL;
}

int flood_filter_fd(const struct flood_filter *filter)
{
    return filter->alarm ? ring_buffer__epoll_fd(filter->alarm) : -1;
}

void flood_filter_follow(struct flood_filter *filter, struct program *program)
{
    if (!filter->alarm)
        return;
    ring_buffer__consume(filter->alarm);

    const uint32_t refused_at = load_acquire(&program->kernel->refused_at);
    const bool wanted = refused_at && llr_epoch(clock_now()) - refused_at < WATCH_EPOCHS;
    struct error error;

    if (wanted != program->kernel->watches_sent && program_watch_sent(program, wanted, &error) < 0)
        blindness_log(&error);
}
