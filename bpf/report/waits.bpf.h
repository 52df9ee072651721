/* Begins the samples of llr/waits.h. */
#pragma once

#include "common/frame.bpf.h"

static __always_inline struct llr_class_waits *class_waits(struct llr_waits *waits,
                                                           const struct frame *frame)
{
    __u64 class = frame->class;

    opaque(class);
    return &waits->classes[class % LLR_MAX_CLASSES];
}

/* GRO may merge a long segment into the one before, and it would then never be seen again. */
static __always_inline bool frame_is_due_for_sample(const struct frame *frame)
{
    struct llr_waits *waits = waits_find();

    return waits && waits->is_on && frame->tick >= class_waits(waits, frame)->next_at &&
           !frame_is_bulk(frame);
}

/* In skb mode a packet that passes at once is in the stack already, and has not waited. */
VERIFIED_ALONE int wait_begin(struct xdp_md *ctx, const struct frame *frame, __u32 verdict)
{
    struct llr_waits *waits = waits_find();
    const __u64 *words = xdp_data(ctx) + LLR_ETH_LENGTH;

    if (!frame || !waits || (void *)(words + LLR_SHORT_PRINT_WORDS) > xdp_data_end(ctx))
        return 0;

    struct llr_class_waits *own = class_waits(waits, frame);
    __u64 now = bpf_ktime_get_ns(), due = own->next_at;

    if (now < due || __sync_val_compare_and_swap(&own->next_at, due, now + LLR_WAIT_MOST_NS) != due)
        return 0;
    own->began_at = now;
    if (verdict == XDP_PASS && frame_is_skb(frame)) {
        llr_waits_add(own, now);
        return 0;
    }
    own->ifindex = ctx->ingress_ifindex;
    own->words = LLR_SHORT_PRINT_WORDS;
    __builtin_memcpy(own->print, words, LLR_SHORT_PRINT_WORDS * sizeof(*words));
    if ((void *)(words + LLR_PRINT_WORDS) <= xdp_data_end(ctx)) {
        own->words = LLR_PRINT_WORDS;
        __builtin_memcpy(own->print, words, sizeof(own->print));
    }
    __sync_fetch_and_or(&waits->pending, 1U << frame->class % LLR_MAX_CLASSES);
    return 0;
}
