/* The third stage, police: is the class within its `limit` and `limit-per-source`? */
#pragma once

#include "classify/classify.bpf.h"
#include "llr/meter.h"
#include "rank/settle.bpf.h"

struct llr_source {
    struct llr_address address;
    __u32 class;
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, LLR_MAX_CLASSES);
    __type(key, __u32);
    __type(value, struct llr_meter);
} llr_limits SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, LLR_MAX_SOURCES);
    __type(key, struct llr_source);
    __type(value, struct llr_meter);
} llr_sources SEC(".maps");

static __always_inline bool frame_has_limit(const struct frame *frame)
{
    return frame->class_flags & (LLR_CLASS_LIMITED | LLR_CLASS_SOURCE_LIMITED);
}

VERIFIED_ALONE int source_is_within_limit(const struct frame *frame, __u64 now)
{
    const struct llr_class *settings = frame ? class_settings(frame->bank, frame->class) : NULL;

    if (!settings)
        return true;

    struct llr_source source = {.address = frame_source(frame), .class = frame->class};
    struct llr_meter *meter = bpf_map_lookup_elem(&llr_sources, &source);

    if (!meter) {
        struct llr_meter fresh = {};

        bpf_map_update_elem(&llr_sources, &source, &fresh, BPF_NOEXIST);
        return true;
    }
    return llr_meter_police(meter, now, settings->source_limit_pps, settings->source_limit_bps,
                            frame->length, false);
}

/* The limit counts all queues together, so it has a filter of its own. */
VERIFIED_ALONE int class_is_within_limit(const struct frame *frame, __u64 now)
{
    if (!frame)
        return true;

    __u32 class = frame->class;
    const struct llr_class *settings = class_settings(frame->bank, class);
    struct llr_meter *meter = bpf_map_lookup_elem(&llr_limits, &class);

    if (!settings || !meter ||
        llr_meter_police(meter, now, settings->limit_pps, settings->limit_bps, frame->length,
                         frame->rank >= LLR_RANK_NEW))
        return true;
    if (frame->rank)
        filter_refuse(frame, LLR_FIRST_LIMIT_FILTER + class);
    return false;
}

/* A source's excess does not use up the class's limit. */
static __always_inline bool frame_is_within_limits(struct frame *frame)
{
    __u64 now = bpf_ktime_get_ns();

    if (frame->class_flags & LLR_CLASS_SOURCE_LIMITED && !source_is_within_limit(frame, now))
        return false;
    if (!(frame->class_flags & LLR_CLASS_LIMITED))
        return true;
    frame_rank(frame, LLR_FIRST_LIMIT_FILTER + frame->class);
    return frame->fate == LLR_DROPS || class_is_within_limit(frame, now);
}

/*
 * Input: a classified frame whose class has a limit.
 * Result: a frame over that limit is moved to the lowest class. Nothing is dropped here.
 */
VERIFIED_ALONE int frame_police(struct frame *frame)
{
    if (!frame || frame_is_within_limits(frame))
        return 0;

    struct llr_counters *counters = counters_find(frame->class);

    if (counters)
        counters->over_limit++;
    frame_set_class(frame, 0);
    return 0;
}
