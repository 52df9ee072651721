/*
 * A worker's real-time scheduling. As an ordinary task it would stop all classes for another task's
 * time slice, so it runs under SCHED_FIFO. It must not starve other tasks, and the kernel stops a
 * real-time task for 50 ms if it takes over 95 %. So the worker throttles itself: time under that
 * policy adds to the rest that is due.
 *
 * Alone on its CPU, a throttled worker goes on as an ordinary task, which costs nothing. While
 * other tasks contend for the CPU it does not spin, and when throttled it sleeps, waking only to
 * serve the highest class.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct realtime {
    /* Set by the control thread. */
    unsigned priority;       /* from --realtime, which holds at all times; or 0 */
    bool is_wanted;          /* not by a worker that always spins */
    bool shares_receive_cpu; /* the thread that feeds it must not be kept waiting */
    int runqueue_fd;         /* the BPF program that tells if other tasks are runnable, or -1 */

    /* Read by it. */
    bool is_refused; /* for lack of privilege */
    uint64_t looks, contended_looks;

    bool is_fifo;
    bool is_contended, was_contended; /* at the last look, and the one before */
    bool is_throttled;                /* until no more rest is due */
    uint64_t rest_due_ns;
    uint64_t looked_at;
};

enum rest {
    REST_NONE,
    REST_UNTIL_TOP_CLASS, /* has a packet */
    REST_WHOLLY,          /* as that class alone would take the CPU */
};

/* The calling thread has been awake for `ns`, up to `now`. Returns the rest that it owes. */
enum rest realtime_note_work(struct realtime *realtime, uint64_t now, uint64_t ns);
void realtime_note_sleep(struct realtime *realtime, uint64_t ns);

/*
 * The NIC's ring, where classes are still mixed, overflows well within a time slice. So a worker
 * that shares its CPU with the receive work offers it after every pass.
 */
bool realtime_yields(const struct realtime *realtime);

/* How long to rest before the next call. */
uint64_t realtime_rest_ns(const struct realtime *realtime);

static inline bool realtime_stays_contended(const struct realtime *realtime)
{
    return realtime->is_contended && realtime->was_contended;
}
