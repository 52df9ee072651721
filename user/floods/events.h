/* Makes an event of each flood, from what the XDP program has logged. It opens nothing. */
#pragma once

#include <net/if.h>

#include "base/clock.h"
#include "floods/signature.h"

#define FLOODS_KEPT 64
#define FLOOD_GAP_NS (10 * NS_PER_S) /* pulses that are closer than this are one flood */

struct flood {
    char interface[IF_NAMESIZE];
    uint64_t began_unix_ns;
    uint64_t began_at, last_at;
    bool is_ongoing;
    uint64_t seen_pps; /* at its peak, without what the NIC lost */
    uint64_t excess;
    uint64_t nic_dropped;
    struct text signature;
};

struct port_floods {
    uint64_t count;
    uint64_t read_at;     /* the logs have been followed up to here */
    uint64_t excess;      /* their sum then */
    uint64_t nic_dropped; /* the NIC's count when the latest flood was first seen */
    struct flood latest;
    struct samples flood, bystanders;
};

enum flood_news {
    FLOOD_NO_NEWS,
    FLOOD_BEGAN,
    FLOOD_GOES_ON,
    FLOOD_ENDED,
};

/*
 * Follows a port's logs, of which each CPU has one, and updates `latest`. After FLOOD_BEGAN the
 * caller fills in its interface and its time of day.
 */
enum flood_news port_floods_follow(struct port_floods *floods, const struct llr_flood_log *logs,
                                   unsigned cpus, uint64_t now);

/* As offered: with what the NIC has lost, spread over the flood's duration. */
uint64_t flood_peak_pps(const struct flood *flood);
