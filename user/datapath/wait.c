#include "datapath/wait.h"

void frame_record_wait(struct worker *worker, const uint8_t *frame, uint64_t now)
{
    const struct worker_config *config = &worker->config;
    unsigned class = note_class(frame_note(frame));
    uint32_t wait = frame_wait(frame, now);

    histogram_add(&config->stats->classes[class].wait, wait);
    if (config->latency_target_ns && class == config->classes - 1)
        controller_note_wait(&worker->controller, config->latency_target_ns, wait);
}
