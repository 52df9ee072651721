/* A worker's main loop: when it spins, sleeps, rests and yields. */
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

/* Runs in the calling thread until `stopping` is set. */
void worker_thread_loop(struct worker_thread *thread);
