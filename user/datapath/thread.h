/* The thread that runs a worker, and decides when it sleeps (--poll). */
#pragma once

#include <poll.h>
#include <pthread.h>

#include "datapath/realtime.h"
#include "datapath/worker.h"

struct worker_thread {
    struct worker *worker;
    enum poll_mode poll_mode;
    unsigned cpu;
    struct realtime realtime;
    bool favoured; /* over other tasks, which have another CPU to run on */

    pthread_t id;
    bool running;
    bool stopping;
    bool dormant;       /* no traffic is meant for it, so it does not spin whatever --poll says */
    struct pollfd *fds; /* one that wakes it, then every RX ring's, the highest lane's first */
    unsigned fd_count;
};

/* The first five fields are the caller's to set. A stopped thread may be started again. */
int worker_thread_start(struct worker_thread *thread);

/* Makes it look at its rings, if it sleeps. */
void worker_thread_wake(const struct worker_thread *thread);

/* Returns once the worker has let go of the egress. It serves the others meanwhile. */
void worker_thread_remove_egress(const struct worker_thread *thread, struct egress *egress);

/* Returns once the thread has ended. Packets that arrive meanwhile wait in the rings. */
void worker_thread_stop(struct worker_thread *thread);

/* What the thread runs until it is stopped (loop.c). */
void worker_thread_loop(struct worker_thread *thread);
