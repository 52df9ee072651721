/* A packet's way through a worker, from its RX ring to a TX ring, the kernel or a drop. */
#pragma once

#include "datapath/worker.h"

/* Takes the ring's next `count` packets, and returns `count`. `now` is 0 if not read yet. */
unsigned serve_packets(struct worker *worker, struct rx_ring *rx, uint32_t count, uint64_t now);

/* Counts a received frame as dropped, and frees it. */
void worker_drop(struct worker *worker, const uint8_t *frame, uint32_t length,
                 enum drop_reason reason);
