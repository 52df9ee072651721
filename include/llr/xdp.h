/* What the XDP program and the daemon share: map layouts, and the note on each frame. */
#pragma once

#ifndef __bpf__
#include <linux/bpf.h>
#endif

#include "llr/reasons.h"
#include "llr/workers.h"

#define LLR_MAX_QUEUES 1024       /* receive queues, over all ingresses */
#define LLR_MAX_IFACES 4096       /* what the note has bits for; id 0 is never given out */
#define LLR_MAX_LOCALS 65536      /* the host's own addresses; the worker catches any beyond */
#define LLR_MAX_SOURCES 16384     /* senders with a limit; the least recently seen is forgotten */
#define LLR_LOCAL_FILTER_BITS 12  /* 4 kB: stays in the first-level cache */
#define LLR_FRAME_SIZE 2048       /* the least that AF_XDP allows; enough for copy mode */
#define LLR_MAX_FRAME_LENGTH 1792 /* less XDP_PACKET_HEADROOM */

/* A zero-copy NIC receives everything into our frames, and drivers round their size down. */
#define LLR_ZERO_COPY_FRAME_SIZE 4096
#define LLR_ROUNDED_BUFFER_SIZE 3072 /* less XDP_PACKET_HEADROOM, in whole kB */
#define LLR_TIMESTAMP_LENGTH 16      /* that igb and igc may put in front of a frame */

#define LLR_MAX_MULTIPATH_HOPS 65536
#define LLR_MAX_MULTIPATH_PREFIXES 16384 /* more would only slow the start and the look-up */

enum llr_family {
    LLR_IPV4,
    LLR_IPV6,
    LLR_FAMILIES,
};

/* An IPv4 address is the first word, and the rest is zero. */
struct llr_address {
    __be32 words[4];
    __u32 family;
};

/* The key of a BPF trie. */
struct llr_prefix {
    __u32 bits; /* that count, of what follows */
    __u32 family;
    __be32 words[4];
};

static inline struct llr_prefix llr_prefix_of(const struct llr_address *address, __u32 length)
{
    const __be32 *words = address->words;

    return (struct llr_prefix){
        32 + length, address->family, {words[0], words[1], words[2], words[3]}};
}

static inline __u32 llr_address_hash(const struct llr_address *address)
{
    /* Fibonacci hashing: the high bits are the good ones. */
    return (address->words[0] ^ address->words[1] ^ address->words[2] ^ address->words[3]) *
           0x9e3779b1U;
}

static inline __u32 llr_local_filter_index(const struct llr_address *address)
{
    return llr_address_hash(address) >> (32 - LLR_LOCAL_FILTER_BITS);
}

/* llr_state: one entry, mapped into the daemon. */
struct llr_state {
    __u64 lease;             /* CLOCK_MONOTONIC. Past it, every packet takes the kernel path */
    __u32 single_ring;       /* policy sq: all classes share the first class's ring */
    __u32 tails_due;         /* entries of llr_split_rx that are set */
    __u32 reason;            /* enum llr_reason: why all packets take the kernel path */
    __u32 kernel_egresses;   /* llr_kernel_out is not empty */
    __u32 multipath_hops;    /* nor is llr_ecmp_hops */
    __u32 reassembles;       /* netfilter does, so it has to have every fragment */
    __u32 may_avoid_workers; /* no setting needs them, so `--path auto` may do without */
    __u32 captured_classes;  /* a bit for each that `capture` wants */
    __u32 ifaces_version;    /* rises after each change to llr_ifaces */
    __u32 takes_redirects;   /* 0: llr_tx_ports is empty */
    struct llr_worker_watch workers;
    /* Zero where no address of llr_locals hashes, which spares most packets that look-up. */
    __u8 local_filter[1 << LLR_LOCAL_FILTER_BITS];
};

enum llr_iface_flag {
    LLR_IFACE_XDP_PATH_IPV4 = 1 << 3, /* `path: xdp` needs no check that only the worker makes */
    LLR_IFACE_XDP_PATH_IPV6 = 1 << 4,
    LLR_IFACE_SKB = 1 << 5,       /* skb mode: what XDP cannot see stays with a queued packet */
    LLR_IFACE_NO_QUEUE = 1 << 6,  /* its frames may come with something that a cpumap would lose */
    LLR_IFACE_COPIES = 1 << 7,    /* its sockets are in copy mode */
    LLR_IFACE_AFTER_RPS = 1 << 8, /* skb mode with RPS: the program runs in a backlog's poll */
};

/* What a sender on a virtual link has left to hardware that is not there. */
enum llr_offload {
    LLR_OFFLOAD_NONE,
    LLR_OFFLOAD_CHECKSUM,
    LLR_OFFLOAD_OTHER, /* segmentation, or a checksum that only the kernel can find */
};

/* llr_skbs, by CPU: what came with the frame that XDP runs on next, in skb mode. */
struct llr_skb {
    __u32 ifindex; /* 0: none does */
    __be16 tag_protocol;
    __u16 tci;
    bool has_tag;
    __u8 offload;
};

struct llr_iface_key {
    __u32 ifindex; /* of the port */
    __u32 vlan;    /* 0: untagged */
};

/* An ingress port, or a VLAN on one. */
struct llr_iface {
    __u8 mac[6];
    __u16 id;
    __u32 ifindex;
    __u16 first_slot; /* receive queue q has slot first_slot + q in every XSKMAP */
    __u16 queues;
    __u16 mtu;
    __u16 flags;
    __u32 least_route_mtu; /* among all routes; 0 if none has an MTU of its own */
    /* enum llr_reason: why all its packets take the kernel path, and why those of a family do. */
    __u16 reason;
    __u8 family_reasons[LLR_FAMILIES];
    __u32 port; /* its index in llr_floods */
};

/*
 * llr_ifaces. Write it with BPF_F_LOCK, which works in place. A replaced entry's memory would go to
 * the next key at once, under a program that still reads it.
 */
struct llr_iface_entry {
    struct bpf_spin_lock in_place; /* readers do not take it */
    struct llr_iface iface;
};

/* llr_counters, by class and CPU. */
struct llr_counters {
    __u64 packets;
    __u64 bytes;
    __u64 ring_full;
    __u64 over_limit;    /* matched this class, but counted and served in the first */
    __u64 xdp_forwarded; /* by `path: xdp`, once the egress has taken them */
    __u64 redirect_failed;
    __u64 split_frames; /* pieces, all in the first class */
    __u64 to_kernel;    /* by the kernel path */
    __u64 backlog_full;
    __u64 shed;
    __u64 capture_lost;
    __u64 flood_dropped; /* of those three kinds of drop for lack of CPU time */
};

/* llr_split_rx: the receive queues that split long frames, and whether a tail comes next. */
struct llr_queue {
    __u32 ifindex;
    __u32 number;
};

#define LLR_CLASS_BITS 3
#define LLR_MOST_PENDING 21    /* what 64 bits hold; the kernel sends at most 16 frames at a time */
#define LLR_FAILURE_WEIGHT 100 /* so the score stays above 0 while over 1 % fail */

/* llr_redirects, by egress ifindex and CPU: frames of `path: xdp` that the driver has yet to take.
 */
struct llr_redirects {
    __u64 classes; /* of the pending frames, the newest in the lowest bits */
    __u32 pending;
    __u32 failure_score; /* rises with each failure, and falls by one with each success */
};

/* llr_xdp_hops: neighbours that `path: xdp` has sent to, for the daemon to keep fresh. */
struct llr_hop {
    __u32 ifindex;
    struct llr_address address;
};

/*
 * The program has checked the destination MAC, so those six bytes are free to tell the worker
 * what it found. Unlike XDP metadata this works on every driver and costs no further cache line.
 */
struct llr_note {
    __u32 stamp; /* arrival, in the low bits of CLOCK_MONOTONIC; 0: not sampled */
    __u16 bits;
} __attribute__((packed));

#define LLR_NOTE_IFACE_MASK (LLR_MAX_IFACES - 1)
#define LLR_NOTE_CLASS_SHIFT 12
#define LLR_NOTE_PARTIAL_CHECKSUM 0x8000
