/*
 * Cuts a rule into parts that a driver can express: one per flow type, and for `port` one per
 * direction. The table takes a part whole or not at all.
 */
#pragma once

#include "nic/driver.h"
#include "steering/pattern.h"

/* In the order in which they have a claim on the table. */
enum pass {
    PASS_IPV4,
    PASS_IPV6,
    PASS_ECN, /* IPv4 with ECN bits set, where that takes filters of its own */
    PASS_COUNT,
};

struct part_sink {
    /* Takes a part, and may edit it. Returns the notes that are to be said of it. */
    unsigned (*take)(struct part_sink *sink, struct patterns *part);
    struct patterns scratch;
};

/* Hands over the parts of one pass. Returns their notes, and notes on what has no part. */
unsigned rule_cut(const struct rule *rule, enum pass pass, const struct driver *driver,
                  struct part_sink *sink);

/* The FIELD_BITs of the rule that the driver cannot match in any filter. */
unsigned rule_unmatched_fields(const struct rule *rule, const struct driver *driver);
