/*
 * The last stage, choose a path: who forwards the frame?
 *
 * The daemon has decided what each port, family and egress may use, and has written that into the
 * maps. This applies those decisions to one frame, and adds what only the frame itself shows.
 */
#pragma once

#include "path/accept.bpf.h"
#include "path/bulk_tcp.bpf.h"
#include "path/checksum.bpf.h"
#include "path/fib.bpf.h"
#include "path/socket_path.bpf.h"
#include "path/xdp_path.bpf.h"

/* Why the earlier stages have left the frame no path but the kernel's. */
static __always_inline enum llr_reason frame_own_reason(const struct frame *frame)
{
    if (!frame->is_ip)
        return LLR_REASON_NOT_IP;
    if (frame->traits.is_link_control) /* the kernel may proxy the address */
        return LLR_REASON_LOCAL;
    return frame->class_flags & LLR_CLASS_PATH_KERNEL ? LLR_REASON_CONFIGURED : LLR_REASON_NONE;
}

/* Work that a virtual sender has left undone is Linux's, unless it is a plain checksum. */
static __always_inline void frame_check_offload(const struct xdp_md *ctx, struct frame *frame,
                                                __u32 iface_flags)
{
    if ((iface_flags & LLR_IFACE_SKB && !frame->skb_is_known) ||
        (frame->offload == LLR_OFFLOAD_CHECKSUM && !checksum_is_plain(ctx, frame)))
        frame->offload = LLR_OFFLOAD_OTHER;
}

static __always_inline enum llr_path choose_kernel(struct frame *frame, __u32 iface_flags,
                                                   enum llr_reason reason)
{
    frame->via.kernel.reason = reason;
    frame->via.kernel.iface_flags = iface_flags;
    return LLR_PATH_KERNEL;
}

/* For a frame that the socket and xdp paths would treat exactly as Linux does. */
static __always_inline enum llr_path choose_fastest(struct xdp_md *ctx, struct frame *frame,
                                                    const struct llr_iface *iface,
                                                    const struct llr_state *state)
{
    __u64 now = bpf_ktime_get_coarse_ns();
    bool is_auto = frame->class_flags & LLR_CLASS_PATH_AUTO && state->may_avoid_workers;

    if (now >= state->lease)
        return choose_kernel(frame, iface->flags, LLR_REASON_DAEMON_HUNG);
    if (ctx->rx_queue_index >= iface->queues)
        return choose_kernel(frame, iface->flags, LLR_REASON_NOT_READY);

    socket_path_select(ctx, frame, iface, state);
    if (is_auto && frame->packet.protocol == IPPROTO_TCP && frame->packet.has_ports &&
        iface->flags & LLR_IFACE_COPIES && frame_is_bulk_tcp(ctx, frame, now))
        return choose_kernel(frame, iface->flags, LLR_REASON_BULK_TCP);

    if ((frame->class_flags & LLR_CLASS_PATH_XDP ||
         (is_auto && llr_workers_are_avoided(&state->workers, now))) &&
        xdp_path_suits(frame, iface) && xdp_path_prepare(ctx, frame, iface->ifindex))
        return LLR_PATH_XDP;

    bool is_stalled = ring_watch(frame->via.socket.ring, now); /* which may leave the workers */

    if (is_auto && llr_workers_are_avoided(&state->workers, now))
        return choose_kernel(frame, iface->flags, LLR_REASON_NO_CORE);
    if (is_stalled)
        return choose_kernel(frame, iface->flags, LLR_REASON_WORKER_HUNG);
    return ring_redirect(frame->via.socket.ring)
               ? LLR_PATH_SOCKET
               : choose_kernel(frame, iface->flags, LLR_REASON_NOT_READY);
}

/*
 * Input: an admitted frame.
 * Result: an enum llr_path, and in frame->via what that path needs. The bytes are unchanged.
 */
VERIFIED_ALONE int frame_choose_path(struct xdp_md *ctx, struct frame *frame)
{
    const struct llr_state *state = state_find();

    if (!frame || !state)
        return LLR_PATH_KERNEL;

    const struct llr_iface *own =
        frame->tag_is_foreign ? NULL : iface_find(ctx, frame->packet.vlan);
    const struct llr_iface *iface = own ?: iface_find(ctx, 0);

    if (!iface)
        return choose_kernel(frame, LLR_IFACE_NO_QUEUE, LLR_REASON_NOT_READY);
    frame_check_offload(ctx, frame, iface->flags);

    enum llr_reason reason = frame_own_reason(frame) ?: iface->reason ?: state->reason;

    if (!reason)
        reason = own ? frame_check(ctx, frame, iface, state) : LLR_REASON_ENCAPSULATION;
    if (!reason && state->kernel_egresses | state->multipath_hops)
        reason = frame_check_route(ctx, frame, iface->ifindex);
    return reason ? choose_kernel(frame, iface->flags, reason)
                  : choose_fastest(ctx, frame, iface, state);
}
