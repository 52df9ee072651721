/* What a driver says that it can do with XDP. Kernels before Linux 6.3 do not say. */
#pragma once

#include "base/netlink.h"

/* enum netdev_xdp_act of <linux/netdev.h>, which is newer than Debian 12's headers. */
enum xdp_feature {
    XDP_FEATURE_NATIVE = 1 << 0,
    XDP_FEATURE_REDIRECT = 1 << 1,
    XDP_FEATURE_TAKES_FRAMES = 1 << 2, /* as the egress of a redirect */
    XDP_FEATURE_ZERO_COPY = 1 << 3,
};

struct xdp_features {
    struct netlink generic;
    uint16_t family;           /* 0 if the kernel does not say */
    struct mnl_socket *events; /* may be NULL */
};

/* Cannot fail: what is missing shows in the calls below. */
void xdp_features_open(struct xdp_features *features);
void xdp_features_close(struct xdp_features *features);

/* Sets *bits to the interface's enum xdp_feature. -EOPNOTSUPP if the kernel does not say. */
int xdp_features_read(struct xdp_features *features, int ifindex, uint64_t *bits);

/* The same, without a connection that lasts. */
int xdp_features_ask(int ifindex, uint64_t *bits);

/* Readable from a change of any device's features until the next drain; -1 if none is announced. */
int xdp_features_fd(const struct xdp_features *features);
void xdp_features_drain(struct xdp_features *features);
