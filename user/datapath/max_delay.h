/* Serves a ring whose class has a `max-delay`: late packets are marked or dropped first. */
#pragma once

#include "datapath/worker.h"

/* Takes packets until `budget` is used up or the ring is empty. Returns how much it used. */
unsigned serve_ring_shedding(struct worker *worker, struct rx_ring *rx, unsigned budget);
