/*
 * The program for a veth in native mode, whose peer may leave the VLAN tag and the checksum to it.
 * It asks the driver for the tag, so it needs Linux 6.8 and is loaded once for each port. It is an
 * object of its own because libbpf 1.1 refuses to open one that names a function which the kernel
 * lacks.
 */
#include "router.bpf.h"
#include "skb.bpf.h"

extern int bpf_xdp_metadata_rx_vlan_tag(const struct xdp_md *ctx, __be16 *protocol,
                                        __u16 *tci) __ksym;

/*
 * struct veth_xdp_buff has the frame's skb, if there is one, right behind the xdp_buff. The peer
 * has segmented it, as it does for any veth with a program.
 */
static __always_inline enum llr_offload veth_offload(const struct xdp_md *ctx)
{
    const struct xdp_buff *buffer = (const void *)ctx;
    const struct sk_buff *skb = NULL;

    bpf_probe_read_kernel(&skb, sizeof(void *), (const char *)ctx + bpf_core_type_size(*buffer));
    if (!skb)
        return LLR_OFFLOAD_NONE;
    /* If a later kernel moves it, Linux forwards. */
    return BPF_CORE_READ(skb, head) == BPF_CORE_READ(buffer, data_hard_start) ? skb_offload(skb)
                                                                              : LLR_OFFLOAD_OTHER;
}

SEC("xdp.frags")
int llr_xdp_veth(struct xdp_md *ctx)
{
    struct frame frame = {.offload = veth_offload(ctx)};
    __be16 protocol = 0;
    __u16 tci = 0;

    if (bpf_xdp_metadata_rx_vlan_tag(ctx, &protocol, &tci) == 0)
        frame_set_outer_tag(&frame, protocol, tci);
    return frame_route(ctx, &frame);
}
