/*
 * Finds a parsed packet's class. include/llr/rules.h explains the tables, and user/classifier/
 * fills them. Include it after <bpf/bpf_helpers.h>.
 */
#pragma once

#include "llr/packet.h"
#include "llr/rules.h"

/* Hides a value from the compiler, which would drop masks that only the verifier needs. */
#define opaque(value) asm volatile("" : "+r"(value))

/* Its one slot holds the map with the generation in force. Replacing that is atomic. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, __u32);
    __array(
        values, struct {
            __uint(type, BPF_MAP_TYPE_ARRAY);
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

static __always_inline __u64 trie_child(const struct llr_tables *tables, __u64 cell, __u8 byte)
{
    return tables->nodes[cell & (LLR_TRIE_NODES - 1)][byte];
}

/* A leaf stays what it is. There is no branch, because traffic would make it unpredictable. */
static __always_inline __u64 trie_step(const struct llr_tables *tables, __u64 cell, __u8 byte)
{
    __u64 if_node = cell / LLR_TRIE_LEAF - 1; /* all ones, or none */

    opaque(if_node);
    return cell ^ ((cell ^ trie_child(tables, cell & if_node, byte)) & if_node & 0xffff);
}

static __always_inline const struct llr_rule_set *trie_leaf(const struct llr_tables *tables,
                                                            __u64 cell)
{
    return &tables->sets[cell & (LLR_RULE_SETS - 1)];
}

static __always_inline const struct llr_rule_set *lookup_byte(const struct llr_tables *tables,
                                                              __u64 root, __u8 byte)
{
    return trie_leaf(tables, trie_child(tables, root, byte));
}

static __always_inline const struct llr_rule_set *lookup_word(const struct llr_tables *tables,
                                                              __u64 root, __u16 word)
{
    return trie_leaf(tables, trie_step(tables, trie_child(tables, root, word >> 8), word));
}

static __always_inline const struct llr_rule_set *
lookup_address(const struct llr_tables *tables, __u64 root, const void *address, const int size)
{
    const __u8 *bytes = address;
    __u64 cell = trie_child(tables, root, bytes[0]);

#pragma unroll
    for (int i = 1; i < size; i++) {
        if (i % 4 == 0 && cell & LLR_TRIE_LEAF)
            break;
        cell = trie_step(tables, cell, bytes[i]);
    }
    return trie_leaf(tables, cell);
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

static __always_inline bool key_in_use(const struct llr_tables *tables, enum llr_key key)
{
    return tables->keys & LLR_KEY_BIT(key);
}

static __always_inline void match_word(const struct llr_tables *tables, enum llr_key key,
                                       __u16 word, struct llr_rule_set *rules)
{
    if (key_in_use(tables, key))
        rules_intersect(rules, lookup_word(tables, tables->roots[key], word));
}

static __always_inline void match_address(const struct llr_tables *tables, enum llr_key key,
                                          const void *address, const int size,
                                          struct llr_rule_set *rules)
{
    if (key_in_use(tables, key))
        rules_intersect(rules, lookup_address(tables, tables->roots[key], address, size));
}

static __always_inline void match_ports(const struct llr_tables *tables,
                                        const struct llr_packet *packet, struct llr_rule_set *rules)
{
    if (!packet->has_ports) {
        rules_intersect(rules, &tables->without_ports);
        return;
    }
    match_word(tables, LLR_KEY_SPORT, packet->sport, rules);
    match_word(tables, LLR_KEY_DPORT, packet->dport, rules);
    if (key_in_use(tables, LLR_KEY_PORT)) {
        struct llr_rule_set either = {};

        rules_unite(&either, lookup_word(tables, tables->roots[LLR_KEY_PORT], packet->sport));
        rules_unite(&either, lookup_word(tables, tables->roots[LLR_KEY_PORT], packet->dport));
        rules_intersect(rules, &either);
    }
}

static __always_inline void match_network(const struct llr_tables *tables, void *data,
                                          void *data_end, const struct llr_packet *packet,
                                          struct llr_rule_set *rules)
{
    __u64 offset = packet->l3_offset;

    opaque(offset);
    data += offset & 0x1f; /* 22 at most, after two tags */

    const struct iphdr *ipv4 = data;
    const struct ipv6hdr *ipv6 = data;

    if (packet->version == 4 && (void *)(ipv4 + 1) <= data_end) {
        match_address(tables, LLR_KEY_SRC4, &ipv4->saddr, sizeof(ipv4->saddr), rules);
        match_address(tables, LLR_KEY_DST4, &ipv4->daddr, sizeof(ipv4->daddr), rules);
    } else if ((void *)(ipv6 + 1) <= data_end) {
        match_address(tables, LLR_KEY_SRC6, &ipv6->saddr, sizeof(ipv6->saddr), rules);
        match_address(tables, LLR_KEY_DST6, &ipv6->daddr, sizeof(ipv6->daddr), rules);
    }
}

static __always_inline void match_link(const struct llr_tables *tables, void *data, void *data_end,
                                       const struct llr_packet *packet, struct llr_rule_set *rules)
{
    const struct ethhdr *ethernet = data;

    if (packet->tags) {
        match_word(tables, LLR_KEY_VLAN, packet->vlan, rules);
        if (key_in_use(tables, LLR_KEY_PCP))
            rules_intersect(rules, lookup_byte(tables, tables->roots[LLR_KEY_PCP], packet->pcp));
    } else {
        rules_intersect(rules, &tables->without_tag);
    }
    if ((void *)(ethernet + 1) > data_end)
        return;
    match_address(tables, LLR_KEY_SMAC, ethernet->h_source, sizeof(ethernet->h_source), rules);
    match_address(tables, LLR_KEY_DMAC, ethernet->h_dest, sizeof(ethernet->h_dest), rules);
}

/* Each offset in use has a trie, lowest first. A rule needs a match at any one of them. */
static __always_inline void match_flex(const struct llr_tables *tables, void *data, void *data_end,
                                       struct llr_rule_set *rules)
{
    struct llr_rule_set any = {};

    rules_unite(&any, &tables->without_flex);
#pragma nounroll
    for (__u32 i = 0; i < LLR_FLEX_OFFSETS && tables->flex[i].root; i++) {
        const __u8 *word = data + (tables->flex[i].offset & (LLR_FLEX_WINDOW - 1));

        if ((void *)(word + 2) > data_end)
            break;
        rules_unite(&any, lookup_word(tables, tables->flex[i].root, word[0] << 8 | word[1]));
    }
    rules_intersect(rules, &any);
}

/* Sets *rules to all those that match. */
static __always_inline void rules_match(const struct llr_tables *tables, void *data, void *data_end,
                                        const struct llr_packet *packet, struct llr_rule_set *rules)
{
    *rules = *lookup_byte(tables, tables->roots[LLR_KEY_DSCP], packet->dscp);
    if (key_in_use(tables, LLR_KEY_PROTO))
        rules_intersect(rules, lookup_byte(tables, tables->roots[LLR_KEY_PROTO], packet->protocol));
    if (tables->keys & LLR_PORT_KEYS)
        match_ports(tables, packet, rules);
    if (tables->keys & LLR_NETWORK_KEYS)
        match_network(tables, data, data_end, packet, rules);
    if (tables->keys & LLR_LINK_KEYS)
        match_link(tables, data, data_end, packet, rules);
    if (key_in_use(tables, LLR_KEY_FLEX))
        match_flex(tables, data, data_end, rules);
}

static __always_inline __u32 rules_highest_class(const struct llr_tables *tables,
                                                 const struct llr_rule_set *rules)
{
#pragma unroll
    for (int i = 0; i < LLR_RULE_SET_WORDS; i++)
        if (rules->words[i])
            return tables->class_of_bit[i][llr_bit_slot(rules->words[i])];
    return 0;
}

/*
 * The class of a packet that packet_parse() accepted, below LLR_MAX_CLASSES. *bank is for
 * class_settings(), and belongs to the same generation of the rules as the answer.
 */
static __always_inline __u32 packet_classify(void *data, void *data_end,
                                             const struct llr_packet *packet, __u32 *bank)
{
    const struct llr_tables *tables = tables_in_force();
    struct llr_rule_set rules;

    *bank = 0;
    if (!tables)
        return 0;
    *bank = tables->bank & 1;
    if (!(tables->keys & ~LLR_KEY_BIT(LLR_KEY_DSCP))) {
        __u64 dscp = packet->dscp;

        opaque(dscp);
        return tables->class_of_dscp[dscp & (LLR_DSCP_VALUES - 1)] & (LLR_MAX_CLASSES - 1);
    }
    rules_match(tables, data, data_end, packet, &rules);
    return rules_highest_class(tables, &rules) & (LLR_MAX_CLASSES - 1);
}
