/* Where packets are lost outside the router, and what helps. Status and top list these. */
#pragma once

#define OTHER_LOSSES(X)                                                                       \
    X(NIC, "nic", "a NIC's ring was full, so XDP never saw them",                             \
      "enlarge the ring with `ethtool -G`, or add queues and CPUs with `ethtool -L`")         \
    X(BACKLOG, "backlog", "the backlog of a CPU that RPS uses was full",                      \
      "raise net.core.netdev_max_backlog, or turn RPS off")                                   \
    X(CONNTRACK, "conntrack_full", "the connection tracking table was full",                  \
      "raise net.netfilter.nf_conntrack_max, or give the flood's signature a `notrack` rule") \
    X(SOCKET, "socket_buffer", "the buffer of a UDP socket on this host was full",            \
      "find it with `ss -uam`; raise its SO_RCVBUF, or drop the flood's signature in nftables")

enum other_loss {
#define X(id, name, meaning, remedy) LOSS_##id,
    OTHER_LOSSES(X)
#undef X
    LOSS_COUNT,
};

struct loss_text {
    const char *name, *meaning, *remedy;
};

static inline struct loss_text loss_text(enum other_loss loss)
{
#define X(id, name, meaning, remedy) {name, meaning, remedy},
    static const struct loss_text texts[] = {OTHER_LOSSES(X)};
#undef X
    return texts[loss];
}
