/* How long packets wait in their rings: the samples, and `max-delay`. */
#pragma once

#include "datapath/worker.h"

/* For a frame that XDP has stamped. */
void frame_record_wait(struct worker *worker, const uint8_t *frame, uint64_t now);

/* serve_ring() for a lane with a `max-delay`: late packets are marked or dropped first. */
unsigned serve_ring_shedding(struct worker *worker, struct rx_ring *rx, unsigned budget);
