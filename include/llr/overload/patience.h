/*
 * How long a run may last before it is put on trial. Bursts below capacity make long runs too, and
 * each trial costs them a ring's contents, so a queue learns what is usual for it.
 */
#pragma once

#include "llr/overload/queue.h"

/* In rings. With more, the first 10 ms of a flood would pass unnoticed behind a slow firewall. */
#define LLR_USUAL_PATIENCE 2
/* In rings. Trials that are this rare cost under 1.6 % of the packets, whatever the traffic. */
#define LLR_MOST_PATIENCE 64
/* Over the longest run. The odds of a run fall exponentially with its length, below capacity. */
#define LLR_PATIENCE_MARGIN 4

/* What has been learned halves each second. */
LLR_INLINE __u32 llr_queue_learned(const struct llr_rx_queue *queue, __u64 now)
{
    return queue->learned >> llr_min(llr_since(queue->learned_at, now) / LLR_MEMORY_NS, 31);
}

/* A flood may be back within a second. On a busy queue, though, a long run says little. */
LLR_INLINE bool llr_queue_is_alert(const struct llr_rx_queue *queue, __u64 now)
{
    return queue->alert && !queue->is_busy && now < queue->flooded_at + LLR_MEMORY_NS;
}

/* How many packets a run may have before it is put to the trial. */
LLR_INLINE __u32 llr_queue_patience(const struct llr_rx_queue *queue, __u64 now)
{
    if (llr_queue_is_alert(queue, now))
        return queue->alert;
    return llr_max((__u64)LLR_USUAL_PATIENCE * queue->size, llr_queue_learned(queue, now));
}

/* If a run of so many packets is no flood, longer ones may not be either. */
LLR_INLINE void llr_queue_learn(struct llr_rx_queue *queue, __u64 run, __u64 now)
{
    __u64 patience = llr_min(LLR_PATIENCE_MARGIN * run, (__u64)LLR_MOST_PATIENCE * queue->size);

    if (patience >= llr_queue_learned(queue, now)) {
        queue->learned = patience;
        queue->learned_at = now;
    }
}

/* Due for each window of a flood. The run that began it was not a harmless one after all. */
LLR_INLINE void llr_queue_note_flood(struct llr_rx_queue *queue, __u64 now)
{
    queue->flooded_at = now;
    queue->learned /= 2;
}
