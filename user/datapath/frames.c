#include "datapath/frames.h"

#include <errno.h>
#include <stdlib.h>

#include "base/pages.h"

int frames_init(struct frames *frames, uint32_t size, uint32_t receiving, unsigned lanes)
{
    uint32_t count = receiving + lanes * FRAMES_SENDING;

    *frames = (struct frames){
        .memory = pages_map((size_t)count * size, true),
        .tags = calloc(count, sizeof(*frames->tags)),
        .links = calloc(count, sizeof(*frames->links)),
        .free = calloc(count, sizeof(*frames->free)),
        .count = count,
        .shift = __builtin_ctz(size),
    };
    if (!frames->memory || !frames->tags || !frames->links || !frames->free) {
        frames_destroy(frames);
        return -ENOMEM;
    }
    for (uint32_t number = 0; number < count; number++)
        frames_put(frames, number);
    for (unsigned lane = 0; lane < lanes; lane++)
        frames->spare[lane] = FRAMES_SENDING;
    return 0;
}

void frames_destroy(struct frames *frames)
{
    pages_unmap(frames->memory, frames_bytes(frames));
    free(frames->tags);
    free(frames->links);
    free(frames->free);
    *frames = (struct frames){0};
}
