/* The program for ports that leave VLAN tags in the frame. */
#include "router.bpf.h"

SEC("xdp.frags")
int llr_xdp(struct xdp_md *ctx)
{
    struct frame frame = {};

    return frame_route(ctx, &frame);
}
