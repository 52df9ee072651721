#include "floods/events.h"

#include "base/macros.h"

/*
 * An ordinary day has its moments too, as when a burst meets a stall. A flood has more packets in
 * excess, for longer, and they are a fair part of all that came.
 */
#define LEAST_EXCESS 1000
#define LEAST_ACTIVE_NS (50 * NS_PER_MS)
#define LEAST_SHARE_DIVISOR 20
#define LEAST_PULSE_EXCESS 256 /* to prolong a flood: about a NIC's ring */

/* The spells that have moved since the last reading, summed over the CPUs. */
struct overload {
    uint64_t began_at, last_at;
    uint64_t offered, excess, active_ns, pps;
};

static uint64_t spell_pps(const struct llr_spell *spell)
{
    return spell->pps ?: spell->rate_packets * NS_PER_S / MAX(spell->rate_ns, LEAST_ACTIVE_NS / 2);
}

static struct overload overload_sum(const struct llr_flood_log *logs, unsigned cpus, uint64_t since)
{
    struct overload sum = {.began_at = UINT64_MAX};

    for (const struct llr_flood_log *log = logs; log < logs + cpus; log++) {
        const struct llr_spell *spell = &log->spell;

        if (spell->last_at <= since)
            continue;
        sum.began_at = MIN(sum.began_at, spell->began_at);
        sum.last_at = MAX(sum.last_at, spell->last_at);
        sum.offered += spell->offered_at_last - spell->offered_before;
        sum.excess += log->excess - spell->excess_before;
        sum.active_ns = MAX(sum.active_ns, spell->active_ns);
        sum.pps += spell_pps(spell);
    }
    return sum;
}

static bool overload_is_flood(const struct overload *overload, bool prolongs)
{
    if (overload->excess * LEAST_SHARE_DIVISOR < overload->offered)
        return false;
    if (prolongs)
        return overload->excess >= LEAST_PULSE_EXCESS;
    return overload->excess >= LEAST_EXCESS && overload->active_ns >= LEAST_ACTIVE_NS;
}

static void samples_gather(struct port_floods *floods, const struct llr_flood_log *log)
{
    for (unsigned i = 0; i < MIN(log->spell.flood_samples, LLR_FLOOD_SAMPLES); i++)
        samples_add(&floods->flood, &log->flood[i]);
    for (unsigned i = 0; i < MIN(log->spell.bystander_samples, LLR_BYSTANDER_SAMPLES); i++)
        samples_add(&floods->bystanders, &log->bystanders[i]);
}

static void flood_extend(struct port_floods *floods, const struct overload *overload,
                         const struct llr_flood_log *logs, unsigned cpus)
{
    struct flood *flood = &floods->latest;

    for (unsigned cpu = 0; cpu < cpus; cpu++)
        if (logs[cpu].spell.last_at > floods->read_at)
            samples_gather(floods, &logs[cpu]);
    flood->last_at = overload->last_at;
    flood->seen_pps = MAX(flood->seen_pps, overload->pps);
    flood->signature = signature_find(&floods->flood, &floods->bystanders);
}

enum flood_news port_floods_follow(struct port_floods *floods, const struct llr_flood_log *logs,
                                   unsigned cpus, uint64_t now)
{
    const struct overload overload = overload_sum(logs, cpus, floods->read_at);
    struct flood *flood = &floods->latest;
    enum flood_news news = FLOOD_NO_NEWS;
    uint64_t excess = 0;

    /* The next call takes up whatever has begun meanwhile. */
    if (flood->is_ongoing && MIN(now, overload.began_at) > flood->last_at + FLOOD_GAP_NS) {
        flood->is_ongoing = false;
        return FLOOD_ENDED;
    }
    for (unsigned cpu = 0; cpu < cpus; cpu++)
        excess += logs[cpu].excess;
    if (overload.last_at && overload_is_flood(&overload, flood->is_ongoing)) {
        news = flood->is_ongoing ? FLOOD_GOES_ON : FLOOD_BEGAN;
        if (news == FLOOD_BEGAN) {
            *flood = (struct flood){.began_at = overload.began_at, .is_ongoing = true};
            floods->flood.count = floods->flood.seen = 0;
            floods->bystanders.count = floods->bystanders.seen = 0;
            floods->excess = excess - overload.excess;
            floods->count++;
        }
        flood_extend(floods, &overload, logs, cpus);
    }
    if (flood->is_ongoing)
        flood->excess += excess - floods->excess;
    floods->excess = excess;
    floods->read_at = MAX(floods->read_at, overload.last_at);
    return news;
}

uint64_t flood_peak_pps(const struct flood *flood)
{
    double seconds = (double)MAX(flood->last_at - flood->began_at, LEAST_ACTIVE_NS) / NS_PER_S;

    return flood->seen_pps + (uint64_t)((double)flood->nic_dropped / seconds);
}
