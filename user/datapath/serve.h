/* A packet's way through a worker, from its RX ring to a TX ring, the kernel or a drop. */
#pragma once

#include "datapath/worker.h"

/* Takes up to `budget` packets, and returns how many. Those to be sent wait for egress_flush(). */
unsigned serve_ring(struct worker *worker, struct rx_ring *rx, unsigned budget);

/* Takes the next `count`, which are there, and returns that. `now` is 0 if not read yet. */
unsigned serve_packets(struct worker *worker, struct rx_ring *rx, uint32_t count, uint64_t now);
