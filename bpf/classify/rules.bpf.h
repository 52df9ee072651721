/*
 * Finds a parsed packet's class. include/llr/rules.h explains the tables, and user/classifier/
 * fills them. Include it after <bpf/bpf_helpers.h>.
 */
#pragma once

#include "common/headers.bpf.h"
#include "llr/flood/traits.h"
#include "llr/rules.h"
#include "parse/headers.bpf.h"

/* Its one slot holds the map with the generation in force. Replacing that is atomic. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, __u32);
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_ARRAY);
            __uint(map_flags, BPF_F_MMAPABLE); /* puts the value at the start of a page */
            __uint(max_entries, 1);
            __uint(key_size, sizeof(__u32));
            __uint(value_size, sizeof(struct llr_tables));
        });
} llr_in_force SEC(".maps");

/* Two banks, so that the next generation's settings are written while these are in use. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 2 * LLR_MAX_CLASSES);
    __type(key, __u32);
    __type(value, struct llr_class);
} llr_classes SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 2);
    __type(key, __u32);
    __type(value, struct llr_rule_hits);
} llr_rule_hits SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(max_entries, 4 * LLR_MAX_ARRIVALS); /* new entries come before the old ones go */
    __type(key, struct llr_arrival);
    __type(value, struct llr_rule_set);
} llr_arrivals SEC(".maps");

static __always_inline const struct llr_class *class_settings(__u32 bank, __u32 class)
{
    __u32 key = bank * LLR_MAX_CLASSES + class;

    return bpf_map_lookup_elem(&llr_classes, &key);
}

static __always_inline const struct llr_tables *tables_in_force(void)
{
    __u32 zero = 0;
    void *generation = bpf_map_lookup_elem(&llr_in_force, &zero);

    return generation ? bpf_map_lookup_elem(generation, &zero) : NULL;
}

static __always_inline __u64 trie_step(const struct llr_tables *tables, __u64 cell, __u8 byte)
{
    return tables->nodes[cell & (LLR_TRIE_NODES - 1)][byte];
}

static __always_inline __u64 trie_walk_word(const struct llr_tables *tables, __u64 root, __u16 word)
{
    return trie_step(tables, trie_step(tables, root, word >> 8), word);
}

static __always_inline const struct llr_rule_set *trie_leaf(const struct llr_tables *tables,
                                                            __u64 cell)
{
    return &tables->sets[cell & (LLR_TRIE_NODES - 1)];
}

static __always_inline void rules_intersect(struct llr_rule_set *rules,
                                            const struct llr_rule_set *other)
{
#pragma unroll
    for (int i = 0; i < LLR_RULE_SET_WORDS; i++)
        rules->words[i] &= other->words[i];
}

static __always_inline void rules_unite(struct llr_rule_set *rules,
                                        const struct llr_rule_set *other)
{
#pragma unroll
    for (int i = 0; i < LLR_RULE_SET_WORDS; i++)
        rules->words[i] |= other->words[i];
}

static __always_inline void rules_invert(struct llr_rule_set *rules,
                                         const struct llr_rule_set *which)
{
#pragma unroll
    for (int i = 0; i < LLR_RULE_SET_WORDS; i++)
        rules->words[i] ^= which->words[i];
}

/* Two leaves, for the source and the destination. Cell 0 has no rules. */
struct leaves {
    __u64 source;
    __u64 destination;
};

static __always_inline void rules_narrow(const struct llr_tables *tables, struct leaves leaves,
                                         struct llr_rule_set *rules)
{
    rules_intersect(rules, trie_leaf(tables, leaves.source));
    rules_intersect(rules, trie_leaf(tables, leaves.destination));
}

/* For a field that either of two values can match. If it is negated, neither may. */
static __always_inline void rules_narrow_by_either(const struct llr_tables *tables,
                                                   struct leaves leaves,
                                                   const struct llr_rule_set *negated,
                                                   struct llr_rule_set *rules)
{
    struct llr_rule_set either = {};

    rules_unite(&either, trie_leaf(tables, leaves.source));
    rules_unite(&either, trie_leaf(tables, leaves.destination));
    rules_invert(&either, negated);
    rules_intersect(rules, &either);
}

/*
 * Walks the tries of `key` and the key after it in step, so that their cache misses overlap.
 * It looks for leaves only every four bytes, because traffic makes that branch unpredictable.
 */
static __always_inline struct leaves walk_addresses(const struct llr_tables *tables,
                                                    enum llr_key key, const __u8 *source,
                                                    const __u8 *destination, const int size)
{
    struct leaves cells = {tables->roots[key], tables->roots[key + 1]};
    __u64 bytes_used = tables->bytes_used[key] | tables->bytes_used[key + 1];

#pragma unroll
    for (int i = 0; i < size; i++) {
        if (i && !(bytes_used & 1 << i))
            break;
        if (i && i % 4 == 0 && cells.source & cells.destination & LLR_TRIE_LEAF)
            break;
        cells.source = trie_step(tables, cells.source, source[i]);
        cells.destination = trie_step(tables, cells.destination, destination[i]);
    }
    return cells;
}

static __always_inline bool keys_in_use(const struct llr_tables *tables, enum llr_key first,
                                        enum llr_key last)
{
    return tables->keys & (2 * LLR_KEY_BIT(last) - LLR_KEY_BIT(first));
}

static __always_inline struct leaves walk_network(const struct llr_tables *tables,
                                                  const union llr_traits *traits)
{
    const __u8 *source = (const __u8 *)traits->source;
    const __u8 *destination = (const __u8 *)traits->destination;

    if (traits->version == 4)
        return walk_addresses(tables, LLR_KEY_SRC4, source, destination, sizeof(__be32));
    return walk_addresses(tables, LLR_KEY_SRC6, source, destination, sizeof(traits->source));
}

static __always_inline struct leaves walk_ports(const struct llr_tables *tables,
                                                enum llr_key source, enum llr_key destination,
                                                const struct llr_packet *packet)
{
    return (struct leaves){trie_walk_word(tables, tables->roots[source], packet->sport),
                           trie_walk_word(tables, tables->roots[destination], packet->dport)};
}

static __always_inline void match_ports(const struct llr_tables *tables,
                                        const struct llr_packet *packet, struct llr_rule_set *rules)
{
    if (!packet->has_ports) {
        rules_intersect(rules, &tables->without_ports);
        return;
    }
    if (keys_in_use(tables, LLR_KEY_SPORT, LLR_KEY_DPORT))
        rules_narrow(tables, walk_ports(tables, LLR_KEY_SPORT, LLR_KEY_DPORT, packet), rules);
    if (keys_in_use(tables, LLR_KEY_PORT, LLR_KEY_PORT))
        rules_narrow_by_either(tables, walk_ports(tables, LLR_KEY_PORT, LLR_KEY_PORT, packet),
                               &tables->negated_port, rules);
}

/* A tagged frame has two: its outermost tag's, and that of what it carries. */
static __always_inline void match_ethertype(const struct llr_tables *tables,
                                            const struct llr_packet *packet,
                                            struct llr_rule_set *rules)
{
    __u64 root = tables->roots[LLR_KEY_ETHERTYPE];
    struct leaves leaves = {
        trie_walk_word(tables, root, bpf_ntohs(packet->tag_type ?: packet->ethertype)),
        trie_walk_word(tables, root, bpf_ntohs(packet->ethertype))};

    rules_narrow_by_either(tables, leaves, &tables->negated_ethertype, rules);
}

static __always_inline void match_tag(const struct llr_tables *tables,
                                      const struct llr_packet *packet, struct llr_rule_set *rules)
{
    const __u16 *roots = tables->roots;

    if (!packet->tags) {
        rules_intersect(rules, &tables->without_tag);
        return;
    }
    rules_intersect(rules,
                    trie_leaf(tables, trie_walk_word(tables, roots[LLR_KEY_VLAN], packet->vlan)));
    rules_intersect(rules, trie_leaf(tables, trie_step(tables, roots[LLR_KEY_PCP], packet->pcp)));
}

VERIFIED_ALONE int match_macs(struct xdp_md *ctx, __u32 is_copied, const struct llr_tables *tables,
                              struct llr_rule_set *rules)
{
    const struct bytes bytes = header_bytes(ctx, is_copied);
    const struct ethhdr *ethernet = bytes.start;
    struct leaves macs = {};

    if (!tables || !rules)
        return 0;
    if ((void *)(ethernet + 1) <= bytes.end)
        macs = walk_addresses(tables, LLR_KEY_SMAC, ethernet->h_source, ethernet->h_dest,
                              sizeof(ethernet->h_source));
    rules_narrow(tables, macs, rules);
    return 0;
}

/* Each offset in use has a trie, lowest first. A rule needs a match at any one of them. */
VERIFIED_ALONE int match_flex(struct xdp_md *ctx, __u32 is_copied, const struct llr_tables *tables,
                              struct llr_rule_set *rules)
{
    const struct bytes bytes = header_bytes(ctx, is_copied);
    struct llr_rule_set any = {};

    if (!tables || !rules)
        return 0;
    rules_unite(&any, &tables->without_flex);
#pragma nounroll
    for (__u32 i = 0; i < LLR_FLEX_OFFSETS && tables->flex[i].root; i++) {
        const __u8 *word = bytes.start + (tables->flex[i].offset & (LLR_FLEX_WINDOW - 1));

        if ((void *)(word + 2) > bytes.end)
            break;

        __u64 cell = trie_step(tables, trie_step(tables, tables->flex[i].root, word[0]), word[1]);

        rules_unite(&any, trie_leaf(tables, cell));
    }
    rules_invert(&any, &tables->negated_flex);
    rules_intersect(rules, &any);
    return 0;
}

/*
 * A length of 0 stands for one that 16 bits cannot hold. In the traits, IPv6's length has the fixed
 * header added, and so may have wrapped round.
 */
static __always_inline void match_length(const struct llr_tables *tables,
                                         const union llr_traits *traits, struct llr_rule_set *rules)
{
    __u16 length = traits->length, least = 1;

    if (traits->version == 6)
        least = sizeof(struct ipv6hdr) + (traits->protocol != LLR_PROTOCOL_NONE);
    rules_intersect(rules, trie_leaf(tables, trie_walk_word(tables, tables->roots[LLR_KEY_LENGTH],
                                                            length < least ? 0xffff : length)));
}

/* The TTL, and what the traits hold in one byte: TCP's flags, or the ICMP type. */
static __always_inline void match_details(const struct llr_tables *tables,
                                          const struct llr_packet *packet,
                                          const union llr_traits *traits,
                                          struct llr_rule_set *rules)
{
    const __u16 *roots = tables->roots;
    __u8 icmp = packet->version == 4 ? LLR_PROTOCOL_ICMP : LLR_PROTOCOL_ICMPV6;

    rules_intersect(rules, trie_leaf(tables, trie_step(tables, roots[LLR_KEY_TTL], traits->ttl)));
    rules_intersect(
        rules, packet->protocol == LLR_PROTOCOL_TCP && packet->has_ports
                   ? trie_leaf(tables, trie_step(tables, roots[LLR_KEY_TCP_FLAGS], traits->flags))
                   : &tables->without_tcp_flags);
    rules_intersect(rules,
                    packet->protocol == icmp && packet->l4_offset
                        ? trie_leaf(tables, trie_walk_word(tables, roots[LLR_KEY_ICMP_TYPE],
                                                           packet->version << 8 | traits->flags))
                        : &tables->without_icmp_type);
}

static __always_inline void match_iface(const struct llr_tables *tables, __u32 ifindex,
                                        const struct llr_packet *packet, struct llr_rule_set *rules)
{
    struct llr_arrival key = {ifindex, packet->vlan, tables->bank};
    const struct llr_rule_set *there = bpf_map_lookup_elem(&llr_arrivals, &key);

    if (!there && key.vlan) {
        key.vlan = 0;
        there = bpf_map_lookup_elem(&llr_arrivals, &key);
    }
    if (there)
        rules_intersect(rules, there);
    else
        rules_intersect(rules, &tables->without_arrival);
}

/* The fields that few rules files use. */
VERIFIED_ALONE int match_others(const struct llr_tables *tables, const struct llr_packet *packet,
                                const union llr_traits *traits, __u32 ifindex,
                                struct llr_rule_set *rules)
{
    if (!tables || !packet || !traits || !rules)
        return 0;
    if (keys_in_use(tables, LLR_KEY_VLAN, LLR_KEY_PCP))
        match_tag(tables, packet, rules);
    if (keys_in_use(tables, LLR_KEY_LENGTH, LLR_KEY_LENGTH))
        match_length(tables, traits, rules);
    if (keys_in_use(tables, LLR_KEY_ETHERTYPE, LLR_KEY_ETHERTYPE))
        match_ethertype(tables, packet, rules);
    if (keys_in_use(tables, LLR_KEY_TTL, LLR_KEY_ICMP_TYPE))
        match_details(tables, packet, traits, rules);
    if (keys_in_use(tables, LLR_KEY_IFACE, LLR_KEY_IFACE))
        match_iface(tables, ifindex, packet, rules);
    return 0;
}

VERIFIED_ALONE int match_addresses(const struct llr_tables *tables, const union llr_traits *traits,
                                   struct llr_rule_set *rules)
{
    if (tables && traits && rules)
        rules_narrow(tables, walk_network(tables, traits), rules);
    return 0;
}

static __always_inline bool rules_are_left(const struct llr_rule_set *rules)
{
    __u64 any = 0;

#pragma unroll
    for (int i = 0; i < LLR_RULE_SET_WORDS; i++)
        any |= rules->words[i];
    return any;
}

/*
 * Sets *rules to all those that match, and returns false if it knows that none does. Most of a
 * flood is ruled out by its DSCP, protocol and ports, which are the quickest to look up.
 */
static __always_inline bool rules_match(const struct llr_tables *tables, struct xdp_md *ctx,
                                        bool is_copied, __u32 ifindex,
                                        const struct llr_packet *packet,
                                        const union llr_traits *traits, struct llr_rule_set *rules)
{
    __u64 dscp = trie_step(tables, tables->roots[LLR_KEY_DSCP], packet->dscp);
    __u64 protocol = trie_step(tables, tables->roots[LLR_KEY_PROTO], packet->protocol);

    *rules = *trie_leaf(tables, dscp);
    rules_intersect(rules, trie_leaf(tables, protocol));
    if (keys_in_use(tables, LLR_KEY_SPORT, LLR_KEY_PORT))
        match_ports(tables, packet, rules);
    if (!rules_are_left(rules))
        return false;
    if (!packet->version)
        rules_intersect(rules, &tables->without_ip);
    else if (keys_in_use(tables, LLR_KEY_SRC4, LLR_KEY_DST6))
        match_addresses(tables, traits, rules);
    if (keys_in_use(tables, LLR_KEY_SMAC, LLR_KEY_DMAC))
        match_macs(ctx, is_copied, tables, rules);
    if (keys_in_use(tables, LLR_KEY_FLEX, LLR_KEY_FLEX))
        match_flex(ctx, is_copied, tables, rules);
    if (keys_in_use(tables, LLR_KEY_VLAN, LLR_KEY_ICMP_TYPE) ||
        keys_in_use(tables, LLR_KEY_IFACE, LLR_KEY_IFACE))
        match_others(tables, packet, traits, ifindex, rules);
    return true;
}

static __always_inline __u32 rules_choose(const struct llr_tables *tables,
                                          const struct llr_rule_set *rules)
{
#pragma unroll
    for (int i = 0; i < LLR_RULE_SET_WORDS; i++)
        if (rules->words[i])
            return tables->choices[i][llr_bit_slot(rules->words[i])];
    return 0;
}

static __always_inline void choice_count(__u32 bank, __u32 choice)
{
    __u64 rule = (choice >> LLR_CHOICE_RULE_SHIFT) - 1;
    struct llr_rule_hits *hits = bpf_map_lookup_elem(&llr_rule_hits, &bank);

    opaque(rule);
    if (hits)
        hits->packets[rule & (LLR_MAX_RULES - 1)]++;
}

/*
 * The class of a frame that packet_parse() and traits_read() have read, below LLR_MAX_CLASSES.
 * *bank is for class_settings(), and belongs to the same generation of the rules as the answer.
 */
static __always_inline __u32 packet_classify(struct xdp_md *ctx, bool is_copied, __u32 ifindex,
                                             const struct llr_packet *packet,
                                             const union llr_traits *traits, __u32 *bank)
{
    const struct llr_tables *tables = tables_in_force();
    struct llr_rule_set rules;
    __u32 choice;

    *bank = 0;
    if (!tables)
        return 0;
    *bank = tables->bank & 1;
    if (tables->keys & ~LLR_KEY_BIT(LLR_KEY_DSCP)) {
        choice = rules_match(tables, ctx, is_copied, ifindex, packet, traits, &rules)
                     ? rules_choose(tables, &rules)
                     : 0;
    } else {
        __u64 dscp = packet->dscp;

        opaque(dscp);
        choice = packet->version ? tables->choice_of_dscp[dscp & (LLR_DSCP_VALUES - 1)] : 0;
    }
    if (choice)
        choice_count(*bank, choice);
    return choice & (LLR_MAX_CLASSES - 1);
}
