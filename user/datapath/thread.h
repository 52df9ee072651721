/* Starts, wakes and stops the thread that runs a worker's loop. For the control thread. */
#pragma once

#include "datapath/loop.h"

/* The first five fields are the caller's to set. A stopped thread may be started again. */
int worker_thread_start(struct worker_thread *thread);

/* Makes it look at its rings, if it sleeps. */
void worker_thread_wake(const struct worker_thread *thread);

/* Returns once the worker has let go of the egress. It serves the others meanwhile. */
void worker_thread_remove_egress(const struct worker_thread *thread, struct egress *egress);

/* Returns once the thread has ended. Packets that arrive meanwhile wait in the rings. */
void worker_thread_stop(struct worker_thread *thread);

/* Moves it back to its CPU. */
void worker_thread_pin(const struct worker_thread *thread);
