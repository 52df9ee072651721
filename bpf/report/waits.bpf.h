/* Begins the samples of llr/waits.h. trace/llr_overload.bpf.c ends them. */
#pragma once

#include "common/frame.bpf.h"
#include "common/poll.bpf.h"

static __always_inline struct llr_class_waits *class_waits(struct llr_waits *waits,
                                                           const struct frame *frame)
{
    __u64 class = frame->class;

    opaque(class);
    return &waits->classes[class % LLR_MAX_CLASSES];
}

static __always_inline bool frame_is_due_for_sample(const struct frame *frame)
{
    struct llr_waits *waits = waits_find();

    return waits && frame->tick >= class_waits(waits, frame)->next_at && waits->is_on;
}

VERIFIED_ALONE int wait_begin(const struct frame *frame, __u32 verdict)
{
    const struct llr_ingress *ingress = frame ? ingress_find(frame->slot) : NULL;
    struct llr_waits *waits = waits_find();
    struct llr_poll *poll = poll_find();

    if (!ingress || !waits || !poll)
        return 0;

    struct llr_class_waits *own = class_waits(waits, frame);
    __u64 now = bpf_ktime_get_ns(), due = own->next_at;

    if (now < due || __sync_val_compare_and_swap(&own->next_at, due, now + LLR_WAIT_MOST_NS) != due)
        return 0;
    own->began_at = now;
    own->position = ingress->deferral.head;
    own->helper = verdict == XDP_REDIRECT ? ingress->deferral.helper : 0;
    if (verdict == XDP_PASS)
        poll->sampled |= 1U << frame->class % LLR_MAX_CLASSES;
    return 0;
}
