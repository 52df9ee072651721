/* The ways in which what a NIC steers can differ from what a rule matches. */
#pragma once

enum note {
    /* Packets of the rule that do not reach its class's queue. */
    GAP_FIELD = 1 << 0,
    GAP_COMBINATION = 1 << 1,
    GAP_NO_QUEUE = 1 << 2,
    GAP_WILDCARD = 1 << 3,
    GAP_ROOM = 1 << 4,
    GAP_MASK = 1 << 5,
    GAP_HIGHER_CLASS = 1 << 6,
    GAP_OPERATOR = 1 << 7,
    GAP_REFUSED = 1 << 8,
    GAP_ALTERED = 1 << 9,
    GAP_IPV6 = 1 << 10,
    GAP_PROTOCOL = 1 << 11,
    GAP_ZERO_TAG = 1 << 12,
    GAP_TAGGED = 1 << 13,
    GAP_FRAGMENTS = 1 << 14,
    GAP_ECN = 1 << 15,
    GAP_NEGATION = 1 << 16,
    GAPS = (1 << 17) - 1,

    /* Other packets that may reach that queue. */
    STRAY_FRAGMENTS = 1 << 17,
    STRAY_TUNNELS = 1 << 18,
    STRAY_ATR = 1 << 19,
    STRAY_OPERATOR = 1 << 20,
};
