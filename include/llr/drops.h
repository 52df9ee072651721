/* Every reason for which the router drops a packet. Status, metrics and top list these. */
#pragma once

#define DROP_REASONS(X)                                                                    \
    X(RING_FULL, "ring_full", "the class's receive ring was full")                         \
    X(RX_FAILED, "rx_failed", "the kernel failed to deliver to the socket")                \
    X(SPLIT_FRAME, "split_frame", "a piece of a frame too long for the NIC's buffer")      \
    X(MALFORMED, "malformed", "the IP header does not fit the frame")                      \
    X(BAD_CHECKSUM, "bad_checksum", "the IPv4 header checksum is wrong")                   \
    X(BLACKHOLE, "blackhole", "the route is a blackhole")                                  \
    X(MAX_DELAY, "max_delay", "the class's queue stayed longer than its max-delay")        \
    X(TX_FULL, "tx_full", "the class had used its share of a busy egress")                 \
    X(TX_FAILED, "tx_failed", "the egress device refused the packet")                      \
    X(TX_STALLED, "tx_stalled", "the egress device stopped sending")                       \
    X(REDIRECT_FAILED, "redirect_failed", "the egress device refused the packet from XDP") \
    X(SHAPER_FULL, "shaper_full", "the class's queue for --egress-rate was full")          \
    X(BACKLOG_FULL, "backlog_full", "the queue for another CPU was full")                  \
    X(SHED, "shed", "packets came faster than the receiving CPU could handle them")        \
    X(PUNT_LIMIT, "punt_limit", "too many undeliverable packets for the kernel")           \
    X(PUNT_FAILED, "punt_failed", "the kernel refused a packet handed to it")              \
    X(INTERFACE_GONE, "interface_gone", "its interface went away while it waited")

enum drop_reason {
#define X(id, name, meaning) DROP_##id,
    DROP_REASONS(X)
#undef X
    DROP_REASON_COUNT
};
