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
static __always_inline void frame_check_offload(struct xdp_md *ctx, struct frame *frame)
{
    if ((frame_is_skb(frame) && !frame->skb_is_known) ||
        (frame->offload == LLR_OFFLOAD_CHECKSUM && !checksum_is_plain(ctx, frame)))
        frame->offload = LLR_OFFLOAD_OTHER;
}

static __always_inline enum llr_path choose_kernel(struct frame *frame, enum llr_reason reason)
{
    frame->via.kernel.reason = reason;
    return LLR_PATH_KERNEL;
}

static __always_inline bool frame_is_auto(const struct frame *frame, const struct llr_state *state)
{
    return frame->class_flags & LLR_CLASS_PATH_AUTO && state->may_avoid_workers;
}

static __always_inline bool frame_avoids_workers(const struct frame *frame,
                                                 const struct llr_state *state)
{
    return llr_workers_are_avoided(&state->workers, frame->tick) && frame_is_auto(frame, state);
}

/* A class that has not asked for the xdp path does not overtake its own packets on the socket. */
static __always_inline bool frame_prefers_xdp(const struct frame *frame,
                                              const struct llr_state *state,
                                              const struct llr_ring *ring)
{
    if (!state->takes_redirects)
        return false;
    return frame->class_flags & LLR_CLASS_PATH_XDP || frame_avoids_workers(frame, state) ||
           (frame->class_flags & LLR_CLASS_PREFERS_XDP && llr_ring_has_sent_all(ring));
}

/* For a frame that the socket and xdp paths would treat exactly as Linux does. */
static __always_inline enum llr_path choose_fastest(struct xdp_md *ctx, struct frame *frame,
                                                    const struct llr_state *state)
{
    const struct llr_iface *iface = &frame->arrival.iface;

    if (frame->tick >= state->lease)
        return choose_kernel(frame, LLR_REASON_DAEMON_HUNG);
    if (ctx->rx_queue_index >= iface->queues)
        return choose_kernel(frame, LLR_REASON_NOT_READY);

    socket_path_select(ctx, frame, state);
    if (frame->packet.protocol == IPPROTO_TCP && frame->packet.has_ports &&
        frame_is_auto(frame, state) && iface->flags & LLR_IFACE_COPIES &&
        frame_is_bulk_tcp(ctx, frame))
        return choose_kernel(frame, LLR_REASON_BULK_TCP);

    struct llr_ring *ring = ring_find(frame->via.socket.ring);

    if (!ring)
        return choose_kernel(frame, LLR_REASON_NOT_READY);
    if (frame_prefers_xdp(frame, state, ring) && xdp_path_prepare(ctx, frame))
        return LLR_PATH_XDP;
    ring_watch(ring, frame, state); /* which may leave the workers */
    stage_end();
    if (frame_avoids_workers(frame, state))
        return choose_kernel(frame, LLR_REASON_NO_CORE);
    if (llr_ring_is_stalled(ring, frame->tick))
        return choose_kernel(frame, LLR_REASON_WORKER_HUNG);
    return socket_path_prepare(ring, frame) ? LLR_PATH_SOCKET
                                            : choose_kernel(frame, LLR_REASON_NOT_READY);
}

/*
 * Input: an admitted frame.
 * Result: its path, and in frame->via what that path needs. The bytes are unchanged.
 */
static __always_inline enum llr_path frame_choose_path(struct xdp_md *ctx, struct frame *frame)
{
    const struct llr_state *state = state_find();
    const struct llr_iface *iface = &frame->arrival.iface;

    if (!state)
        return LLR_PATH_KERNEL;
    frame_check_offload(ctx, frame);

    enum llr_reason reason = frame_own_reason(frame) ?: iface->reason ?: state->reason;

    if (!reason)
        reason = frame->arrival.is_own ? frame_check(ctx, frame, iface, state)
                                       : LLR_REASON_ENCAPSULATION;
    if (!reason && state->kernel_egresses | state->multipath_hops)
        reason = frame_check_route(ctx, frame, iface->ifindex);
    stage_end();
    return reason ? choose_kernel(frame, reason) : choose_fastest(ctx, frame, state);
}
