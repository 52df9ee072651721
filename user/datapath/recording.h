/* A worker's part in `capture`. */
#pragma once

#include "datapath/worker.h"

/* Takes a received frame before it is rewritten. It never waits: without room, it counts a loss. */
void recording_add(struct worker *worker, const uint8_t *frame, uint32_t length, enum llr_fate fate,
                   uint32_t detail);

static ALWAYS_INLINE void worker_record(struct worker *worker, const uint8_t *frame,
                                        uint32_t length, enum llr_fate fate, uint32_t detail)
{
    if (unlikely(worker->tuning.capture.memory))
        recording_add(worker, frame, length, fate, detail);
}
