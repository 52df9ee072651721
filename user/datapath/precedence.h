/*
 * A worker's precedence over other tasks on its CPU. An ordinary task would stop all classes for a
 * time slice, so the worker runs under SCHED_FIFO. It must not starve them, and the kernel stops
 * a real-time task for 50 ms if it takes over 95 %. So time under that policy runs up a debt.
 *
 * Alone on its CPU, a busy worker pays by going on as an ordinary task, which costs nothing. With
 * rivals it does not spin, and pays by resting, while it serves only the highest class.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct precedence {
    /* Set by the control thread. */
    unsigned priority;       /* from --realtime, which holds at all times; or 0 */
    bool is_wanted;          /* not by a worker that always spins */
    bool shares_receive_cpu; /* the thread that feeds it must not be kept waiting */
    int rivals_fd;           /* llr_rivals.bpf.c, or -1 */

    /* Read by it. */
    bool is_refused; /* for lack of privilege */
    uint64_t looks, looks_with_rivals;

    bool is_realtime;
    bool has_rivals, had_rivals; /* at the last look, and the one before */
    bool is_paying;
    uint64_t debt_ns;
    uint64_t looked_at;
};

enum rest {
    REST_NONE,
    REST_UNTIL_TOP_CLASS, /* has a packet */
    REST_WHOLLY,          /* as that class alone would take the CPU */
};

/* The calling thread has been awake for `ns`, up to `now`. Returns the rest that it owes. */
enum rest precedence_note_work(struct precedence *precedence, uint64_t now, uint64_t ns);
void precedence_note_sleep(struct precedence *precedence, uint64_t ns);

/*
 * The NIC's ring, where classes are still mixed, overflows well within a time slice. So a worker
 * that shares its CPU with the receive work offers it after every pass.
 */
bool precedence_yields(const struct precedence *precedence);

/* How long to rest before the next call. */
uint64_t precedence_rest_ns(const struct precedence *precedence);

static inline bool precedence_is_crowded(const struct precedence *precedence)
{
    return precedence->has_rivals && precedence->had_rivals;
}
