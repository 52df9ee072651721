/* Every reason for which Linux handles a packet. Status and the metrics list these. */
#pragma once

#define LLR_TO_KERNEL_REASONS(X)                                                                 \
    X(CONFIGURED, "configured", "its class is set to the kernel path")                           \
    X(MONITOR, "monitor", "--monitor leaves every packet to Linux")                              \
    X(FIREWALL, "firewall", "netfilter has to see forwarded packets")                            \
    X(IPSEC, "ipsec", "an IPsec policy may apply")                                               \
    X(TC, "tc", "a qdisc or a tc filter has to see it")                                          \
    X(BRIDGE, "bridge", "its ingress or egress is a bridge, or in one")                          \
    X(BOND, "bond", "its ingress or egress is a bond, or in one")                                \
    X(STACKED, "stacked", "it passes a VRF, a tunnel, a macvlan or the like")                    \
    X(ROUTING, "routing", "policy rules or a setting that only Linux follows")                   \
    X(MULTIPATH, "multipath", "Linux picks among its route's next hops")                         \
    X(FORWARDING_OFF, "forwarding_off", "forwarding is off for its family or ingress")           \
    X(NOT_READY, "not_ready", "the routes or the sockets were being set up")                     \
    X(NO_REDIRECT, "no_redirect", "its driver cannot redirect packets from XDP")                 \
    X(NO_CORE, "no_core", "its worker cannot keep up, and XDP cannot send it")                   \
    X(BULK_TCP, "bulk_tcp", "Linux forwards bulk TCP faster than a socket that copies")          \
    X(LOCAL, "local", "it is for this host")                                                     \
    X(MULTICAST, "multicast", "it is multicast or broadcast")                                    \
    X(OTHER_MAC, "other_mac", "it is for another MAC address than the port's")                   \
    X(ENCAPSULATION, "encapsulation", "PPPoE, several VLAN tags or an unknown VLAN")             \
    X(NOT_IP, "not_ip", "it has no IP header")                                                   \
    X(TTL, "ttl", "its TTL or hop limit runs out")                                               \
    X(OPTIONS, "options", "it has IPv4 options or IPv6 hop-by-hop options")                      \
    X(FRAGMENT, "fragment", "netfilter reassembles fragments")                                   \
    X(LENGTH, "length", "it is too long for a socket, or its length is wrong")                   \
    X(ADDRESS, "address", "an address is not ordinary unicast, or is this host's")               \
    X(OFFLOAD, "offload", "its sender may have left a tag, a checksum or segmentation to Linux") \
    X(WORKER, "worker", "a worker handed it back, for example to resolve a neighbour")

/* These packets missed the priority that they should have had. */
#define LLR_UNSCHEDULED_REASONS(X)                                             \
    X(DAEMON_HUNG, "daemon_hung", "the daemon had not responded for a second") \
    X(WORKER_HUNG, "worker_hung", "its ring had not been served for 50 ms")    \
    X(UNTRACED, "untraced", "this kernel cannot tell when a CPU is overloaded")

enum llr_reason {
    LLR_REASON_NONE,
#define X(id, name, meaning) LLR_REASON_##id,
    LLR_TO_KERNEL_REASONS(X)
    LLR_UNSCHEDULED_REASONS(X)
#undef X
        LLR_REASON_COUNT,
    LLR_REASON_FIRST_UNSCHEDULED = LLR_REASON_DAEMON_HUNG,
};
