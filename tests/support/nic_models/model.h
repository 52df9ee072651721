/*
 * Models of NICs behind the ethtool call, written from the drivers in Linux 6.12. They share no
 * code with the product. Where the source does not say what the hardware does, they do the worst.
 */
#pragma once

#include <linux/ethtool.h>
#include <stdbool.h>
#include <stdint.h>

#include "nic/nic.h"

#define MODEL_FILTERS 1100 /* more than user/steering/ ever installs */
#define MODEL_RSS_SIZE 128
#define MODEL_NTUPLE (UINT64_C(1) << 39) /* arbitrary bits, in both blocks of features */
#define MODEL_STRIP_CTAG (UINT64_C(1) << 8)
#define MODEL_STRIP_STAG (UINT64_C(1) << 33)

enum model_fragment {
    FRAGMENT_NONE,
    FRAGMENT_FIRST,
    FRAGMENT_LATER,
};

/* A frame, described. Numbers are in host byte order. */
struct model_packet {
    uint8_t smac[6], dmac[6];
    bool tagged;
    uint16_t tci;
    unsigned version; /* 4, 6, or 0 for ARP */
    uint8_t tos, protocol;
    uint8_t src[16], dst[16];
    uint16_t sport, dport;
    enum model_fragment fragment;
    const struct model_packet *inner; /* what a tunnel carries */
};

struct model;

struct model_driver {
    const char *name;
    uint32_t capacity;
    bool picks_location;
    int missing_error;      /* for a location that is free */
    bool feature_flushes;   /* turning ntuple off deletes every filter */
    bool reset_forgets_rss; /* see model_reset() */
    bool exact_list;        /* GRXCLSRLALL fails if given room to spare */
    /* Refuses the filter, or edits it to what the hardware will match. */
    int (*accept)(const struct model *model, struct ethtool_rx_flow_spec *spec);
    /* Turns that into what the driver reports. May be NULL. */
    void (*report)(struct ethtool_rx_flow_spec *spec);
    bool (*matches)(const struct ethtool_rx_flow_spec *spec, const struct model_packet *packet);
};

extern const struct model_driver model_ixgbe, model_i40e, model_ice, model_mlx5, model_bnxt,
    model_igc;

/* Holds no memory of its own, so it can be copied, or shared with a child process. */
struct model {
    struct nic_backend backend; /* first, so that it leads to the model */
    const struct model_driver *driver;
    const char *name; /* the driver's, unless a test says otherwise */
    const char *bus;
    unsigned queues;
    uint32_t capacity;
    uint64_t changeable, requested, active;
    uint32_t rss[MODEL_RSS_SIZE];
    bool rss_configured; /* the kernel's IFF_RXFH_CONFIGURED */
    struct ethtool_rx_flow_spec filters[MODEL_FILTERS];
    unsigned filter_count;

    unsigned calls;
    unsigned writes;      /* calls that changed something */
    unsigned fail_from;   /* calls from this number (counting from 1)... */
    unsigned fail_until;  /* ...up to this one fail without effect */
    int failure;          /* the errno */
    unsigned kill_points; /* passed so far: one before and one after each call that changes */
    unsigned kill_at;     /* the process gets SIGKILL at this one */
};

void model_init(struct model *model, const struct model_driver *driver, unsigned queues);

/* As the operator's `ethtool -N`. RX_CLS_LOC_ANY is chosen for drivers that need it. */
int model_insert(struct model *model, struct ethtool_rx_flow_spec spec);

/* What attaching XDP or changing the MTU does. */
void model_reset(struct model *model);

/* A bit for each queue on which the packet may arrive, whichever filter wins or hash results. */
uint64_t model_steer(const struct model *model, const struct model_packet *packet);

/* Whether features, RSS table and filters are the same. Locations count only if asked for. */
bool model_same(const struct model *a, const struct model *b, bool locations);
