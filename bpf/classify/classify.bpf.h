/* The second stage, classify: which class do the rules give the frame? */
#pragma once

#include "classify/rules.bpf.h"
#include "common/frame.bpf.h"

static __always_inline void frame_set_class(struct frame *frame, __u32 class)
{
    const struct llr_class *settings = class_settings(frame->bank, class);

    frame->class = class;
    frame->class_flags = settings ? settings->flags : 0;
}

/*
 * Input: a parsed frame.
 * Result: its class, with that class's flags. Rules do not apply to IGMP, MLD and neighbour
 * discovery, which many hosts mark as network control. They stay in the lowest class.
 */
static __always_inline void frame_classify(struct xdp_md *ctx, struct frame *frame)
{
    if (frame->traits.is_link_control && frame->is_ip)
        return;

    __u32 bank;
    __u32 class = packet_classify(ctx, frame->headers_are_copied, ctx->ingress_ifindex,
                                  &frame->packet, &frame->traits, &bank);

    frame->bank = bank;
    frame_set_class(frame, class);
}
