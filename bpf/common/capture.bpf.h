/* Records the packets whose fate XDP decides. The workers record those that reach a socket. */
#pragma once

#include "common/frame.bpf.h"
#include "llr/capture.h"

/* Its one slot holds a ring while a capture runs. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, __u32);
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_RINGBUF);
            __uint(max_entries, 64 * 1024); /* the largest page; the real one is larger */
        });
} llr_capture SEC(".maps");

struct capture_draft {
    __u64 is_in_use; /* under PREEMPT_RT, by the task that this one has interrupted */
    struct llr_record record;
    __u8 bytes[LLR_CAPTURE_SNAP_LENGTH];
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct capture_draft);
} llr_drafts SEC(".maps");

static __always_inline bool frame_is_of_flood(const struct frame *frame, enum llr_fate fate)
{
    return fate == LLR_FATE_DROPPED ? frame_is_floods(frame) : frame->is_flood;
}

VERIFIED_ALONE int capture_write(struct xdp_md *ctx, const struct frame *frame, __u32 path,
                                 __u32 fate, __u32 detail)
{
    if (!frame)
        return 0;

    __u32 zero = 0, class = frame->class;
    const struct llr_state *state = state_find();
    struct capture_draft *draft = bpf_map_lookup_elem(&llr_drafts, &zero);
    struct llr_counters *counters = counters_find(class);
    void *ring = bpf_map_lookup_elem(&llr_capture, &zero);
    __u64 size = bpf_xdp_get_buff_len(ctx);

    if (!state || !draft || !counters || !ring ||
        !llr_capture_wants(state->captured_classes, fate, frame_is_of_flood(frame, fate)))
        return 0;
    if (!llr_capture_has_room(bpf_ringbuf_query(ring, BPF_RB_AVAIL_DATA),
                              bpf_ringbuf_query(ring, BPF_RB_RING_SIZE), state->captured_classes,
                              class)) {
        counters->capture_lost++;
        return 0;
    }

    __u32 length = size;

    size = size > LLR_CAPTURE_SNAP_LENGTH ? LLR_CAPTURE_SNAP_LENGTH : size;
    size--;
    opaque(size);
    if (size++ >= LLR_CAPTURE_SNAP_LENGTH)
        return 0;
    if (__sync_val_compare_and_swap(&draft->is_in_use, 0, 1)) {
        counters->capture_lost++;
        return 0;
    }
    draft->record.length = length;
    draft->record.time = bpf_ktime_get_ns();
    draft->record.ifindex = ctx->ingress_ifindex;
    draft->record.detail = detail;
    draft->record.size = size;
    draft->record.tag_protocol = frame->outer_tag >> 16;
    draft->record.tci = frame->outer_tag;
    draft->record.class = class;
    draft->record.path = path;
    draft->record.fate = fate;
    if (bpf_xdp_load_bytes(ctx, 0, draft->bytes, size) ||
        bpf_ringbuf_output(ring, &draft->record, sizeof(draft->record) + size, BPF_RB_NO_WAKEUP))
        counters->capture_lost++;
    draft->is_in_use = 0;
    return 0;
}

static __always_inline void frame_capture(struct xdp_md *ctx, const struct frame *frame,
                                          enum llr_path path, enum llr_fate fate, __u32 detail)
{
    const struct llr_state *state = state_find();

    if (unlikely(state && state->captured_classes >> frame->class % LLR_MAX_CLASSES & 1))
        capture_write(ctx, frame, path, fate, detail);
}

/* The verdict for a frame that has been counted as dropped. */
static __always_inline int frame_drop(struct xdp_md *ctx, const struct frame *frame,
                                      enum llr_path path, enum drop_reason reason)
{
    frame_capture(ctx, frame, path, LLR_FATE_DROPPED, reason);
    return XDP_DROP;
}
