/* Fills in llr/flood/log.h, from which the daemon reports floods. It decides no packet's fate. */
#pragma once

#include "common/frame.bpf.h"
#include "llr/flood/log.h"

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, LLR_MAX_PORTS);
    __type(key, __u32);
    __type(value, struct llr_flood_log);
} llr_floods SEC(".maps");

static __always_inline struct llr_flood_log *flood_log_find(const struct frame *frame)
{
    __u32 port = frame->arrival.iface.port;

    return bpf_map_lookup_elem(&llr_floods, &port);
}

static __always_inline void sample_take(struct llr_flood_sample *samples, const __u32 size,
                                        __u32 *count, const struct frame *frame)
{
    __u64 index = (*count)++;

    opaque(index);
    samples[index % size] =
        (struct llr_flood_sample){frame->traits, frame->packet.dscp, frame->class};
}

VERIFIED_ALONE int flood_log_note(const struct frame *frame)
{
    struct llr_flood_log *log = frame ? flood_log_find(frame) : NULL;
    struct llr_kernel *kernel = kernel_find();

    if (!log || !kernel)
        return 0;

    __u64 now = bpf_ktime_get_ns();

    llr_flood_log_note(log, now);
    if (kernel->excess_at != llr_epoch(now))
        kernel->excess_at = llr_epoch(now);
    if (frame_is_floods(frame) || !frame->rank)
        sample_take(log->flood, LLR_FLOOD_SAMPLES, &log->spell.flood_samples, frame);
    return 0;
}

static __always_inline void frame_log_offer(const struct frame *frame)
{
    struct llr_flood_log *log = flood_log_find(frame);

    if (log)
        log->offered++;
}

static __always_inline void frame_log_excess(const struct frame *frame)
{
    struct llr_flood_log *log = flood_log_find(frame);

    if (log && llr_flood_log_count(log))
        flood_log_note(frame);
}

/* Due for a slow flow's packet that passes in a flood. The flood's signature should not match it.
 */
static __always_inline void frame_log_bystander(const struct frame *frame)
{
    struct llr_flood_log *log = flood_log_find(frame);

    if (log)
        sample_take(log->bystanders, LLR_BYSTANDER_SAMPLES, &log->spell.bystander_samples, frame);
}

/* Under --monitor, for a frame that comes in an overload. The filter rests, as nothing is dropped.
 */
VERIFIED_ALONE int frame_monitor(struct frame *frame)
{
    if (!frame)
        return 0;
    if (frame->rank == LLR_RANK_SPARSE)
        frame_log_bystander(frame);
    frame->is_flood =
        frame->rank != LLR_RANK_SPARSE &&
        !(frame->rank == LLR_RANK_KNOWN && frame->packet.protocol == LLR_PROTOCOL_TCP);
    frame_log_excess(frame);
    return 0;
}
