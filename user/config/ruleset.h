/* The classes and their rules, as read from a rules file. Plain data. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "llr/types.h"

#define CLASS_NAME_SIZE 64
#define IFACE_PATTERN_SIZE 16
#define RULE_LISTING_SIZE 1024 /* some 60 prefixes; the line number identifies a longer rule */
#define MAX_BUDGET 4096 /* several milliseconds of service: no latency bound is left above it */

/* At most one of the two is set; neither means no limit. */
struct rate {
    uint64_t packets_per_s;
    uint64_t bits_per_s;
};

/* Who forwards a class. Any gives way to the kernel wherever it would not be right. */
enum path_kind {
    PATH_AUTO,
    PATH_SOCKET,
    PATH_XDP,
    PATH_KERNEL,
};

extern const char *const path_names[]; /* by enum path_kind, then NULL */

struct traffic_class {
    char name[CLASS_NAME_SIZE]; /* printable UTF-8; unique, whatever the letter case */
    uint32_t budget;   /* 0 until options_load_ruleset() settles it, if the file has none */
    struct rate limit; /* never set on the first class, like the next */
    struct rate source_limit;
    uint64_t max_delay_ns; /* 0: none */
    enum path_kind path;   /* PATH_AUTO if it has no such key */
};

/* In the order of the normal form. The comment names the member of union rule_value in use. */
enum rule_field {
    FIELD_DSCP,      /* range */
    FIELD_PROTO,     /* range */
    FIELD_SPORT,     /* range; the port fields match TCP, UDP and SCTP only, and no fragment */
    FIELD_DPORT,     /* range */
    FIELD_PORT,      /* range; either port */
    FIELD_SRC,       /* prefix */
    FIELD_DST,       /* prefix */
    FIELD_SMAC,      /* mac */
    FIELD_DMAC,      /* mac */
    FIELD_VLAN,      /* range; of the outermost tag, so no untagged frame matches */
    FIELD_PCP,       /* range; likewise */
    FIELD_FLEX,      /* flex */
    FIELD_ETHERTYPE, /* range; of the outermost tag, or of what the tags carry */
    FIELD_LENGTH,    /* range; of the IP packet */
    FIELD_TTL,       /* range; IPv6's hop limit too */
    FIELD_TCP_FLAGS, /* flex, without an offset; matches no fragment, like the next */
    FIELD_ICMP_TYPE, /* range; of ICMP and ICMPv6, or a named type from ICMP_FIRST_NAMED on */
    FIELD_IFACE,     /* name */
    FIELD_COUNT,
};

/* Both ends included, in host byte order. */
struct value_range {
    uint16_t first;
    uint16_t last;
};

/* The size of the largest aligned block that starts at `first` and does not pass `last`. */
static inline uint32_t range_block_size(uint32_t first, uint32_t last)
{
    uint32_t size = first ? first & -first : UINT16_MAX + 1;

    while (first + size - 1 > last)
        size /= 2;
    return size;
}

struct value_prefix {
    uint8_t version;     /* 4 or 6 */
    uint8_t address[16]; /* network byte order, IPv4 in the first four; zero past `length` */
    uint8_t length;
};

/* The big-endian word at `offset` in the frame, ANDed with `mask`, equals `value`. */
struct value_flex {
    uint16_t offset;
    uint16_t value;
    uint16_t mask;
};

union rule_value {
    struct value_range range;
    struct value_prefix prefix;
    uint8_t mac[6];
    struct value_flex flex;
    char name[IFACE_PATTERN_SIZE]; /* a last "*" stands for any rest */
};

/* Any one value is enough. Sorted; ranges neither overlap nor touch, and prefixes do not nest. */
struct value_list {
    union rule_value *values;
    unsigned count; /* 0: the rule does not look at this field */
    /* The packet has none of them, but has the field: ports, a tag, an IP version that is named. */
    bool negated;
};

/* Matches a frame if every field that has values does. At least one field has. */
struct rule {
    unsigned class_index;       /* never 0 */
    unsigned line;              /* in the rules file, from 1 */
    char name[CLASS_NAME_SIZE]; /* printable UTF-8; empty if it has none */
    bool names_ipv6_as_protocol;
    struct value_list fields[FIELD_COUNT];
};

/*
 * Classes run from the lowest priority to the highest. Rules are in the file's order, so their
 * class_index never falls. A packet belongs to the highest class that has a matching rule.
 */
struct ruleset {
    struct traffic_class classes[LLR_MAX_CLASSES];
    unsigned class_count;
    struct rule rules[LLR_MAX_RULES];
    unsigned rule_count;
    /*
     * Nobody has given a budget or a path. The higher classes then go straight from XDP where they
     * can, and the lowest gets whole batches for as long as no other needs the worker.
     */
    bool tunes_itself;
};

/* Frees the ruleset and its value lists. Takes NULL. */
void ruleset_free(struct ruleset *ruleset);

/* Whether `tunes_itself` gives the class the xdp path. Only a worker can keep a max-delay. */
static inline bool ruleset_prefers_xdp(const struct ruleset *ruleset, unsigned class)
{
    return ruleset->tunes_itself && class > 0 && !ruleset->classes[class].max_delay_ns;
}

/* Whether some class has that path. One with PATH_AUTO has the socket. */
bool ruleset_uses_path(const struct ruleset *ruleset, enum path_kind path);

/* The index of the class of this name, in any letter case, or -ENOENT. */
int ruleset_find_class(const struct ruleset *ruleset, const char *name);

/* Whether a field of ranges lets a packet with this number match. One without values does. */
bool value_list_allows(const struct value_list *list, unsigned number);

/* Whether the rule looks at a field that only an IP packet has. */
bool rule_needs_ip(const struct rule *rule);

/* Whether a value of FIELD_IFACE stands for this interface. */
bool iface_pattern_matches(const char *pattern, const char *name);

/* How many values all rules together have for a field. */
size_t ruleset_count_values(const struct ruleset *ruleset, enum rule_field field);

/*
 * Writes the rule in normal form, on one line: `{proto: udp, dport: [5060, 16384-32767]}`.
 * What does not fit in `size` (at least 4) is cut and ends in "...". Returns `out`.
 */
char *rule_format(char *out, size_t size, const struct rule *rule);
