/* What the stages know of the frame in hand. router.bpf.h lists them in order. */
#pragma once

#include "common/headers.bpf.h"
#include "common/maps.bpf.h"
#include "llr/flood/flows.h"
#include "llr/flood/fragments.h"
#include "llr/flood/traits.h"
#include "llr/ip.h"
#include "llr/packet.h"

/* Offsets are masked with this to bound them for the verifier. No header lies further in. */
#define OFFSET_MASK (LLR_FRAME_SIZE - 1)

/*
 * Each group is written by one stage, and only read by the later ones. It holds no pointers.
 *
 * It lies in a map and not on the stack, because the verifier does not follow a map's contents. So
 * the ways through one stage all look alike to it at the next, which it then checks only once.
 */
struct frame {
    /* What came beside the data. The entry point fills it in, and zeroes the rest. */
    __u32 outer_tag;     /* protocol and TCI of a tag that the driver has stripped; or 0 */
    __u8 offload;        /* enum llr_offload; `choose a path` may find it to be worse */
    bool tag_is_foreign; /* the stripped tag is not 802.1Q's */
    bool skb_is_known;   /* in skb mode: trace/llr_skb_watch.bpf.c has seen the frame */

    /* parse */
    bool is_ip;
    union llr_traits traits;
    __u32 length;
    __u32 first_length;      /* of the first buffer, the only one that XDP reads directly */
    bool headers_are_copied; /* they lie beyond that buffer; see parse/buffers.bpf.h */
    __u32 ip_length;
    struct llr_packet packet;
    bool has_options; /* that are meant for routers */
    __u16 fragment_offset;
    __u32 datagram; /* a fragment's identification, which `rank` turns into a hash */

    /* classify, and police if the class is over its limit */
    __u8 class;
    __u8 class_flags; /* enum llr_class_flag */
    __u8 bank;        /* of the rules that chose the class */

    /* Where and when it has come, as admit/admit.bpf.h finds it for the stages from here on. */
    __u32 slot;        /* of its queue, if overload control watches that; or LLR_NO_SLOT */
    __u32 filter_slot; /* the same, watched or not */
    __u64 tick;        /* a coarse clock */
    __u32 epoch;
    bool is_exempt;   /* link control, which waits in no queue */
    bool is_on_trial; /* if it is shed, that is to find out whether there is a flood */

    /* rank */
    struct llr_flow_id flow;
    struct llr_history history;
    __u8 rank;        /* enum llr_rank */
    __u8 fate;        /* enum llr_fragment_fate: that of its datagram's earlier fragments */
    bool is_stranger; /* it has come in a flood, without standing */
    bool is_suspect;  /* it may be part of that flood */
    bool is_flood;    /* it has the flood's signature */
    bool is_in_flood; /* some filter has seen a drop of late */

    /* choose a path: what the chosen path needs in order to send the frame */
    union {
        struct {
            __u32 ring; /* its index in llr_rings */
            bool is_refused;
        } socket;
        struct {
            __u32 ifindex;
            __u16 macs[6]; /* the destination, then the source */
        } xdp;
        struct {
            __u32 reason; /* enum llr_reason */
        } kernel;
    } via;

    /* Its port or VLAN. This group is kept from frame to frame, to spare a look-up. */
    struct arrival {
        __u32 ifindex, vlan, version; /* what it was looked up by */
        bool is_own;                  /* false for an unknown VLAN: `iface` is then the port's */
        struct llr_iface iface;
    } __attribute__((aligned(8))) arrival;
};

_Static_assert(sizeof(struct frame) <= LLR_FRAME_WORDS * sizeof(__u64), "raise LLR_FRAME_WORDS");

/* Ends a stage. The compiler may carry nothing over it in a register, where the verifier looks. */
#define stage_end() asm volatile("" ::: "memory")

/* The frame of this poll, with every group but the last zeroed. */
static __always_inline struct frame *frame_begin(struct llr_poll *poll)
{
    __builtin_memset(poll->frame, 0, __builtin_offsetof(struct frame, arrival));
    return (struct frame *)poll->frame;
}

static __always_inline void frame_set_outer_tag(struct frame *frame, __be16 protocol, __u16 tci)
{
    frame->outer_tag = (__u32)protocol << 16 | tci;
    frame->tag_is_foreign = protocol != llr_be16(LLR_ETHERTYPE_8021Q);
    frame->packet.tags = 1;
    frame->packet.tag_type = protocol;
    frame->packet.vlan = tci & LLR_VLAN_ID_MASK;
    frame->packet.pcp = tci >> LLR_VLAN_PCP_SHIFT;
}

static __always_inline struct llr_address address_of(const struct frame *frame, const __be32 *words)
{
    return (struct llr_address){{words[0], words[1], words[2], words[3]},
                                frame->packet.version == 4 ? LLR_IPV4 : LLR_IPV6};
}

static __always_inline struct llr_address frame_source(const struct frame *frame)
{
    return address_of(frame, frame->traits.source);
}

static __always_inline struct llr_address frame_destination(const struct frame *frame)
{
    return address_of(frame, frame->traits.destination);
}

static __always_inline bool frame_expires(const struct frame *frame)
{
    return frame->traits.ttl <= 1;
}

static __always_inline bool frame_is_skb(const struct frame *frame)
{
    return frame->arrival.iface.flags & LLR_IFACE_SKB;
}

static __always_inline bool frame_is_bulk(const struct frame *frame)
{
    return frame->packet.protocol == LLR_PROTOCOL_TCP && frame->length > LLR_BULK_LENGTH;
}

/* Whether to count a frame that is dropped for lack of CPU time as the flood's, and not as harm. */
static __always_inline bool frame_is_floods(const struct frame *frame)
{
    return frame->is_flood || (frame->is_suspect && !frame->is_on_trial);
}

/* So many of the frame's bytes; NULL if its first buffer ends before them. */
static __always_inline void *xdp_bytes(const struct xdp_md *ctx, __u64 offset, __u32 size)
{
    opaque(offset);

    void *start = xdp_data(ctx) + (offset & OFFSET_MASK);

    return start + size <= xdp_data_end(ctx) ? start : NULL;
}

/* Counts the frame as received by its class. Each frame is counted once, where its way ends. */
static __always_inline struct llr_counters *frame_count(const struct frame *frame)
{
    struct llr_counters *counters = counters_find(frame->class);

    if (counters) {
        counters->packets++;
        counters->bytes += frame->length;
    }
    return counters;
}
