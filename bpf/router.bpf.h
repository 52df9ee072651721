/*
 * The XDP program: a packet's way through the six stages, each of which has a folder here.
 *
 *     parse -> classify -> police -> rank -> admit -> choose a path -> socket, xdp or kernel
 *
 * common/ has what they share, and report/ what they note for the operator. The programs in trace/
 * watch the kernel on their behalf, and those in query/ are attached to nothing: the daemon runs
 * them to ask a question.
 */
#pragma once

#include "admit/admit.bpf.h"
#include "classify/classify.bpf.h"
#include "parse/parse.bpf.h"
#include "path/choose.bpf.h"
#include "path/kernel_path.bpf.h"
#include "police/police.bpf.h"
#include "rank/settle.bpf.h"

/* The kernel offers bpf_fib_lookup() only to programs under a licence compatible with its own. */
char llr_license[] SEC("license") = "Dual MIT/GPL";

/* Counts and drops a frame that no path has seen. */
static __always_inline int frame_discard(struct xdp_md *ctx, const struct frame *frame,
                                         __u32 reason)
{
    struct llr_counters *counters = frame_count(frame);

    if (!counters)
        return XDP_DROP;
    if (reason == DROP_SHED)
        counters->shed++;
    else
        counters->split_frames++;
    return frame_drop(ctx, frame, LLR_PATH_NONE, reason);
}

static __always_inline int frame_send(struct xdp_md *ctx, struct frame *frame, enum llr_path path)
{
    switch (path) {
    case LLR_PATH_SOCKET:
        return socket_path_send(ctx, frame);
    case LLR_PATH_XDP:
        return xdp_path_send(ctx, frame);
    default:
        return kernel_path_send(ctx, frame);
    }
}

/* Returns the XDP verdict. `frame` is zeroed, except for what came beside the data. */
static __always_inline int frame_route(struct xdp_md *ctx, struct llr_poll *poll,
                                       struct frame *frame)
{
    if (unlikely(!frame_parse(ctx, frame)))
        return frame_discard(ctx, frame, DROP_SPLIT_FRAME);
    stage_end();

    frame_classify(ctx, frame);
    stage_end();
    frame_release_headers(frame);
    frame_locate(ctx, poll, frame);
    frame_log_offer(frame);
    stage_end();

    if (unlikely(frame_has_limit(frame)))
        frame_police(frame);

    frame_rank(frame, frame_queue_filter(frame));
    stage_end();

    enum admission admission = frame_admit(frame);

    stage_end();
    if (unlikely(admission == SHED))
        return frame_settle(frame, LLR_PATH_NONE, frame_discard(ctx, frame, DROP_SHED));
    if (unlikely(admission == MONITORED))
        frame_monitor(frame);
    if (unlikely(admission == EXEMPT && !frame->class))
        return XDP_PASS;
    frame->is_exempt = admission == EXEMPT;
    stage_end();

    enum llr_path path = frame_choose_path(ctx, frame);

    stage_end();
    return frame_settle(frame, path, frame_send(ctx, frame, path));
}
