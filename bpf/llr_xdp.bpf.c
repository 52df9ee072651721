/* The program for skb mode, and for native ports whose frames come with nothing beside them. */
#include "router.bpf.h"

const volatile bool is_for_skb_mode = true; /* set by the loader */

VERIFIED_ALONE int frame_take_skb_note(struct xdp_md *ctx, struct frame *frame)
{
    struct llr_skb *skb = skb_note_find();

    if (!frame || !skb || skb->ifindex != ctx->ingress_ifindex)
        return 0;
    skb->ifindex = 0;
    frame->skb_is_known = true;
    frame->offload = skb->offload;
    if (skb->has_tag)
        frame_set_outer_tag(frame, skb->tag_protocol, skb->tci);
    return 0;
}

SEC("xdp") /* the loader adds BPF_F_XDP_HAS_FRAGS for native mode */
int llr_xdp(struct xdp_md *ctx)
{
    struct llr_poll *poll = poll_find();

    if (!poll)
        return XDP_PASS;

    struct frame *frame = frame_begin(poll);

    if (is_for_skb_mode)
        frame_take_skb_note(ctx, frame);
    return frame_route(ctx, poll, frame);
}
