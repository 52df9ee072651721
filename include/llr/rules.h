/*
 * The rules as the XDP program sees them.
 *
 * Each field of a packet is looked up in a trie of its own, a byte at a time. The leaf is the set
 * of rules that this field does not rule out. The rules that match are the intersection of those
 * sets, so the work depends on the fields in use and not on the number of rules.
 */
#pragma once

#include "llr/flood/traits.h"

/* Enough for 256 rules that each name two unrelated IPv6 hosts, at 15 nodes a host. */
#define LLR_TRIE_NODES 8192
#define LLR_TRIE_LEAF 0x8000 /* in a cell, beside the index of the next node */

#define LLR_FLEX_WINDOW 64 /* as far as Intel's Flow Director looks */
#define LLR_FLEX_OFFSETS (LLR_FLEX_WINDOW - 1)
#define LLR_DSCP_VALUES 64
#define LLR_RULE_SET_WORDS (LLR_MAX_RULES / 64)

/* What a packet can be looked up by. The program relies on the order: pairs are neighbours. */
enum llr_key {
    LLR_KEY_DSCP,
    LLR_KEY_PROTO,
    LLR_KEY_SPORT,
    LLR_KEY_DPORT,
    LLR_KEY_PORT,
    LLR_KEY_SRC4,
    LLR_KEY_DST4,
    LLR_KEY_SRC6,
    LLR_KEY_DST6,
    LLR_KEY_SMAC,
    LLR_KEY_DMAC,
    LLR_KEY_VLAN,
    LLR_KEY_PCP,
    LLR_KEY_LENGTH,
    LLR_KEY_ETHERTYPE,
    LLR_KEY_TTL,
    LLR_KEY_TCP_FLAGS,
    LLR_KEY_ICMP_TYPE, /* the IP version, and then the type */
    LLR_KEY_FLEX,
    LLR_KEY_IFACE,
    LLR_KEY_COUNT,
};

#define LLR_KEY_BIT(key) (1U << (key))

/* One bit per rule, those of higher classes first: the lowest bit that is set decides. */
struct llr_rule_set {
    __u64 words[LLR_RULE_SET_WORDS];
};

/*
 * A number below 128 that tells which bit is the lowest set in `word`, and is 0 if none is. BPF has
 * no instruction for that; every shift of a de Bruijn sequence leaves other bits at the top.
 */
static inline __attribute__((always_inline)) __u64 llr_bit_slot(__u64 word)
{
    return (word & -word) * 0x0218a392cd3d5dbfULL >> 57;
}

/* A choice is a class, and above it the number of the rule that chose it, from 1. 0: none did. */
#define LLR_CHOICE_RULE_SHIFT 3

/* llr_rule_hits, by bank and CPU: the packets that each rule has chosen the class of. */
struct llr_rule_hits {
    __u64 packets[LLR_MAX_RULES];
};

/* llr_arrivals: where a packet can come in, with the rules that `iface` does not rule out there. */
struct llr_arrival {
    __u32 ifindex; /* of the port */
    __u16 vlan;    /* 0: any that has no entry */
    __u16 bank;
};

#define LLR_MAX_ARRIVALS 4096 /* in each bank */

struct llr_flex {
    __u16 offset;
    __u16 root;
};

/* One generation of the rules. Never written once a program can see it. */
struct llr_tables {
    __u32 bank; /* where this generation's class settings are: 0 or 1 */
    __u32 keys; /* LLR_KEY_BIT of each key that some rule looks at */
    __u16 roots[LLR_KEY_COUNT];
    __u16 bytes_used[LLR_KEY_COUNT]; /* bit n: a rule looks at byte n of the key, or a later one */
    __u16 choice_of_dscp[LLR_DSCP_VALUES];  /* the whole answer, if no other key is in use */
    __u16 choices[LLR_RULE_SET_WORDS][128]; /* by word and llr_bit_slot() */
    struct llr_flex flex[LLR_FLEX_OFFSETS]; /* up to the first whose root is 0 */

    /* The rules that a packet can still match if it lacks these. */
    struct llr_rule_set without_ip;
    struct llr_rule_set without_ports;
    struct llr_rule_set without_tcp_flags;
    struct llr_rule_set without_icmp_type;
    struct llr_rule_set without_tag;
    struct llr_rule_set without_flex;
    struct llr_rule_set without_arrival;

    /* A negated key's leaves are inverted already, but for these, which unite several. */
    struct llr_rule_set negated_port;
    struct llr_rule_set negated_ethertype;
    struct llr_rule_set negated_flex;

    /*
     * Every cell of a leaf leads back to it, so a look-up need not test for one after each byte.
     * A leaf's rules are at its own index in `sets`.
     */
    struct llr_rule_set sets[LLR_TRIE_NODES] __attribute__((aligned(LLR_CACHE_LINE)));
    __u16 nodes[LLR_TRIE_NODES][256];
};

enum llr_class_flag {
    LLR_CLASS_LIMITED = 1 << 0,
    LLR_CLASS_SOURCE_LIMITED = 1 << 1,
    LLR_CLASS_PATH_XDP = 1 << 2,
    LLR_CLASS_MAX_DELAY = 1 << 3,
    LLR_CLASS_PATH_KERNEL = 1 << 4,
    LLR_CLASS_PATH_AUTO = 1 << 5,
    LLR_CLASS_PREFERS_XDP = 1 << 6, /* auto has chosen it */
};

/* Of each pair of limits at most one is set. "bps" is bits per second. */
struct llr_class {
    __u64 limit_pps;
    __u64 limit_bps;
    __u64 source_limit_pps;
    __u64 source_limit_bps;
    __u32 flags;
};

/* What bpf/query/llr_classify.bpf.c found in the last frame that it was given. */
struct llr_verdict {
    struct llr_packet packet; /* also its input, for a stripped tag */
    union llr_traits traits;
    struct llr_rule_set rules; /* all that match */
    struct llr_class settings;
    __u32 ifindex; /* its input too: the port */
    __u32 class_index;
    bool is_ip;
};
