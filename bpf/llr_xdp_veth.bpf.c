/*
 * The program for a veth in native mode, whose peer may leave the VLAN tag and the checksum to it.
 * It asks the driver for the tag, so it needs Linux 6.8 and is loaded once for each port. It is an
 * object of its own because libbpf 1.1 refuses to open one that names a function which the kernel
 * lacks.
 */
#include "common/skb.bpf.h"
#include "router.bpf.h"

extern int bpf_xdp_metadata_rx_vlan_tag(const struct xdp_md *ctx, __be16 *protocol,
                                        __u16 *tci) __ksym;
extern void *bpf_cast_to_kern_ctx(void *ctx) __ksym;
extern void *bpf_rdonly_cast(void *object, __u32 type) __ksym;

/*
 * struct veth_xdp_buff has the frame's skb, if there is one, right behind the xdp_buff. The peer
 * has segmented it, as it does for any veth with a program.
 */
static __always_inline enum llr_offload veth_offload(struct xdp_md *ctx)
{
    struct xdp_buff *buffer = bpf_cast_to_kern_ctx(ctx);
    /* Any type will do that begins with such a pointer. */
    const struct sk_buff_list *behind = bpf_rdonly_cast(
        (char *)buffer + bpf_core_type_size(*buffer), bpf_core_type_id_kernel(struct sk_buff_list));
    const struct sk_buff *skb = behind->next;

    if (!skb)
        return LLR_OFFLOAD_NONE;
    /* If a later kernel moves it, Linux forwards. */
    return skb->head == buffer->data_hard_start ? skb_offload(skb) : LLR_OFFLOAD_OTHER;
}

SEC("xdp.frags")
int llr_xdp_veth(struct xdp_md *ctx)
{
    struct llr_poll *poll = poll_find();
    __be16 protocol = 0;
    __u16 tci = 0;

    if (!poll)
        return XDP_PASS;

    struct frame *frame = frame_begin(poll);

    frame->offload = veth_offload(ctx);
    if (bpf_xdp_metadata_rx_vlan_tag(ctx, &protocol, &tci) == 0)
        frame_set_outer_tag(frame, protocol, tci);
    return frame_route(ctx, poll, frame);
}
