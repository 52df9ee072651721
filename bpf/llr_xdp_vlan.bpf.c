/*
 * The program for ports that carry the VLAN tag beside the frame, as veth does. It asks the driver
 * for the tag, so it needs Linux 6.8 and is loaded once for each port. It is an object of its own
 * because libbpf 1.1 refuses to open one that names a function which the kernel lacks.
 */
#include "router.bpf.h"

extern int bpf_xdp_metadata_rx_vlan_tag(const struct xdp_md *ctx, __be16 *protocol,
                                        __u16 *tci) __ksym;

SEC("xdp.frags")
int llr_xdp_vlan(struct xdp_md *ctx)
{
    struct frame frame = {};
    __be16 protocol = 0;
    __u16 tci = 0;

    if (bpf_xdp_metadata_rx_vlan_tag(ctx, &protocol, &tci) == 0) {
        frame.tag_is_outside = true;
        frame.tag_is_foreign = protocol != llr_be16(LLR_ETHERTYPE_8021Q);
        frame.packet.tags = 1;
        frame.packet.vlan = tci & LLR_VLAN_ID_MASK;
        frame.packet.pcp = tci >> LLR_VLAN_PCP_SHIFT;
    }
    return frame_route(ctx, &frame);
}
