/* How long packets wait in their rings. */
#pragma once

#include "datapath/worker.h"

/* How long ago XDP stamped the frame. Its clock may be a little ahead of this CPU's. */
static inline uint32_t frame_wait(const uint8_t *frame, uint64_t now)
{
    return MAX((int32_t)((uint32_t)now - frame_stamp(frame)), 0);
}

/* For a frame that XDP has stamped. */
void frame_record_wait(struct worker *worker, const uint8_t *frame, uint64_t now);
