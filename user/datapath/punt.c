#include "datapath/punt.h"

#include <unistd.h>

#include "base/clock.h"

bool punt_is_allowed(struct punt_limits *limits, unsigned class, enum verdict verdict, uint64_t now)
{
    const uint64_t cost = NS_PER_S / PUNT_RATE;

    return verdict >= VERDICT_LIMITED_COUNT ||
           llr_meter_take(&limits->meters[class][verdict], now, cost, PUNT_BURST * cost);
}

void punt_packet(struct worker_stats *stats, int tap_fd, struct packet packet,
                 const struct iface *in)
{
    unsigned class = note_class(packet.note);
    uint8_t sender[ETH_ALEN];

    memcpy(sender, packet.frame + ETH_ALEN, ETH_ALEN);

    const uint8_t *start = forward_frame(&packet, in->mac, sender, in->vlan);

    if (write(tap_fd, start, packet.ip + packet.ip_length - start) < 0)
        stats_drop(stats, class, DROP_PUNT_FAILED);
    else
        counter_add(&stats->classes[class].punted, 1);
}
