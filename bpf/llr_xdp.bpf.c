/* The program for skb mode, and for native ports whose frames come with nothing beside them. */
#include "router.bpf.h"

SEC("xdp") /* the loader adds BPF_F_XDP_HAS_FRAGS for native mode */
int llr_xdp(struct xdp_md *ctx)
{
    __u32 zero = 0;
    struct llr_skb *skb = bpf_map_lookup_elem(&llr_skbs, &zero);
    struct frame frame = {};

    if (skb && skb->ifindex == ctx->ingress_ifindex) {
        skb->ifindex = 0;
        frame.skb_is_known = true;
        frame.offload = skb->offload;
        if (skb->has_tag)
            frame_set_outer_tag(&frame, skb->tag_protocol, skb->tci);
    }
    return frame_route(ctx, &frame);
}
