/*
 * What the XDP program notes of a port's overload, so that the daemon can report each flood: when
 * packets were in excess, how fast they came, and what some of them looked like.
 *
 * A packet is *in excess* if it is dropped for lack of CPU time, other than in a trial. Under
 * --monitor nothing is dropped, and a packet is in excess if it comes while Linux is far behind.
 */
#pragma once

#include "llr/flood/traits.h"
#include "llr/overload/queue.h"

#define LLR_MAX_PORTS 32 /* eight NICs of four */

#define LLR_FLOOD_SAMPLES 128
#define LLR_BYSTANDER_SAMPLES 64
#define LLR_NOTE_EVERY 31 /* packets in excess. A prime, so as not to fall in step with a flood */
#define LLR_SPELL_GAP_NS (2 * LLR_MEMORY_NS)
#define LLR_RATE_NS 100000000ULL /* of overload, over which a rate is taken */

struct llr_flood_sample {
    union llr_traits traits;
    __u8 dscp;
    __u8 class;
};

/* A stretch of overload, in which no pause is longer than LLR_SPELL_GAP_NS. */
struct llr_spell {
    __u64 began_at, last_at;
    __u64 offered_before, excess_before; /* the log's counts when it began */
    __u64 offered_at_last;
    __u64 active_ns;             /* without the pauses between pulses, like the next two */
    __u64 rate_ns, rate_packets; /* towards the next `pps` */
    __u64 pps;                   /* 0 until LLR_RATE_NS have passed */
    __u32 flood_samples, bystander_samples;
};

/* llr_floods, by port and CPU. */
struct llr_flood_log {
    __u64 offered, excess;
    __u32 until_note;
    struct llr_spell spell;
    /* The latest, each at its number modulo the size. */
    struct llr_flood_sample flood[LLR_FLOOD_SAMPLES];
    struct llr_flood_sample bystanders[LLR_BYSTANDER_SAMPLES]; /* calls and the like */
};

/* Counts a packet in excess. Returns whether llr_flood_log_note() is due. */
LLR_INLINE bool llr_flood_log_count(struct llr_flood_log *log)
{
    log->excess++;
    if (log->until_note--)
        return false;
    log->until_note = LLR_NOTE_EVERY - 1;
    return true;
}

LLR_INLINE void llr_flood_log_note(struct llr_flood_log *log, __u64 now)
{
    struct llr_spell *spell = &log->spell;
    __u64 gap_ns = llr_since(spell->last_at, now);

    if (!spell->last_at || gap_ns > LLR_SPELL_GAP_NS) {
        *spell = (struct llr_spell){
            .began_at = now, .offered_before = log->offered - 1, .excess_before = log->excess - 1};
    } else if (gap_ns <= LLR_WINDOW_NS) {
        spell->active_ns += gap_ns;
        spell->rate_ns += gap_ns;
        spell->rate_packets += log->offered - spell->offered_at_last;
    }
    if (spell->rate_ns >= LLR_RATE_NS) {
        spell->pps = spell->rate_packets * 1000000000 / spell->rate_ns;
        spell->rate_ns = spell->rate_packets = 0;
    }
    spell->last_at = now;
    spell->offered_at_last = log->offered;
}
