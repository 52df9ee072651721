#include "datapath/shaper.h"

#include <limits.h>

#include "base/macros.h"

/* Rounded up, so that the rate is never exceeded. */
static uint64_t sending_time(const struct shaper *shaper, uint32_t length)
{
    return (NS_PER_S * CHAR_BIT * length + shaper->bits_per_s - 1) / shaper->bits_per_s;
}

static struct xdp_desc queue_head(const struct shaper_queue *queue)
{
    return queue->packets[queue->head % ARRAY_SIZE(queue->packets)];
}

bool shaper_has_room(const struct shaper *shaper, unsigned class, uint64_t max_delay_ns)
{
    const struct shaper_queue *queue = &shaper->queues[class];
    uint64_t limit = max_delay_ns ? MIN(max_delay_ns, SHAPER_QUEUE_NS) : SHAPER_QUEUE_NS;

    return queue->tail - queue->head < SHAPER_LEAST_PACKETS || queue->backlog_ns < limit;
}

/* The queue cannot overflow: an egress holds at most half of a lane's FRAMES_SENDING. */
void shaper_enqueue(struct shaper *shaper, unsigned class, struct xdp_desc packet)
{
    struct shaper_queue *queue = &shaper->queues[class];

    queue->packets[queue->tail++ % ARRAY_SIZE(queue->packets)] = packet;
    queue->backlog_ns += sending_time(shaper, packet.len);
    shaper->waiting |= 1U << class;
}

static uint64_t lowest_price(const struct shaper *shaper)
{
    return (uint64_t)queue_head(&shaper->queues[0]).len * (SHAPER_LOWEST_SHARE - 1);
}

bool shaper_dequeue(struct shaper *shaper, uint64_t now, struct xdp_desc *packet)
{
    if (now < shaper_deadline(shaper))
        return false;

    bool lowest_waits = shaper->waiting & 1;
    bool lowest_is_due = lowest_waits && shaper->owed >= lowest_price(shaper);
    unsigned class = lowest_is_due ? 0 : 31 - __builtin_clz(shaper->waiting);
    struct shaper_queue *queue = &shaper->queues[class];

    *packet = queue_head(queue);

    uint64_t cost = sending_time(shaper, packet->len);

    llr_meter_charge(shaper->meter, now, cost);
    shaper->paid_at = llr_meter_due(shaper->meter);

    if (class == 0)
        shaper->owed = lowest_is_due ? shaper->owed - lowest_price(shaper) : 0;
    else if (lowest_waits)
        shaper->owed += packet->len;

    queue->backlog_ns -= cost;
    if (++queue->head == queue->tail)
        shaper->waiting &= ~(1U << class);
    return true;
}

uint64_t shaper_deadline(const struct shaper *shaper)
{
    return shaper->waiting ? shaper->paid_at - MIN(shaper->paid_at, SHAPER_BURST_NS) : UINT64_MAX;
}

void shaper_clear(struct shaper *shaper)
{
    for (struct shaper_queue *queue = shaper->queues; queue < shaper->queues + LLR_MAX_CLASSES;
         queue++) {
        queue->head = queue->tail;
        queue->backlog_ns = 0;
    }
    shaper->waiting = 0;
    shaper->owed = 0;
}
