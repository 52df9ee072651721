#include "datapath/shaper.h"

#include <limits.h>

#include "base/atomic.h"
#include "base/macros.h"

#define shared_add(place, amount) __atomic_fetch_add(place, amount, __ATOMIC_RELAXED)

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

static void shaper_set_waiting(struct shaper *shaper, unsigned class, bool waits)
{
    if ((shaper->waiting >> class & 1) == waits)
        return;
    shaper->waiting ^= 1U << class;
    shared_add(&shaper->link->waiting[class], waits ? 1 : -1);
}

/* The queue cannot overflow: an egress holds at most half of a lane's FRAMES_SENDING. */
void shaper_enqueue(struct shaper *shaper, unsigned class, struct xdp_desc packet)
{
    struct shaper_queue *queue = &shaper->queues[class];

    queue->packets[queue->tail++ % ARRAY_SIZE(queue->packets)] = packet;
    queue->backlog_ns += sending_time(shaper, packet.len);
    shaper_set_waiting(shaper, class, true);
}

static int64_t lowest_price(const struct shaper *shaper)
{
    return (int64_t)queue_head(&shaper->queues[0]).len * (SHAPER_LOWEST_SHARE - 1);
}

static uint64_t shaper_turn(const struct shaper *shaper)
{
    return shaper->paid_at - MIN(shaper->paid_at, SHAPER_BURST_NS);
}

/* Renewed once a millisecond, which spares the shared cache line. */
static void link_claim(struct shaped_link *link, unsigned class, uint64_t from)
{
    if (load_relaxed(&link->claimed_until[class]) < from + SHAPER_QUEUE_NS - NS_PER_MS)
        store_relaxed(&link->claimed_until[class], from + SHAPER_QUEUE_NS);
}

static bool link_is_claimed_above(const struct shaped_link *link, unsigned class, uint64_t now)
{
    while (++class < LLR_MAX_CLASSES)
        if (load_relaxed(&link->waiting[class]) && now < load_relaxed(&link->claimed_until[class]))
            return true;
    return false;
}

bool shaper_dequeue(struct shaper *shaper, uint64_t now, struct xdp_desc *packet)
{
    struct shaped_link *link = shaper->link;

    if (!shaper->waiting)
        return false;

    unsigned highest = 31 - __builtin_clz(shaper->waiting);
    bool lowest_is_due = shaper->waiting & 1 && load_relaxed(&link->owed) >= lowest_price(shaper);
    unsigned class = lowest_is_due ? 0 : highest;
    struct shaper_queue *queue = &shaper->queues[class];

    link_claim(link, highest, MAX(now, llr_meter_due(&link->meter)));
    shaper->retry_at = !lowest_is_due && link_is_claimed_above(link, class, now)
                           ? MAX(now, llr_meter_due(&link->meter))
                           : 0;
    if (shaper->retry_at || now < shaper_turn(shaper))
        return false;
    *packet = queue_head(queue);

    uint64_t cost = sending_time(shaper, packet->len);

    llr_meter_charge(&link->meter, now, cost);
    shaper->paid_at = llr_meter_due(&link->meter);

    if (lowest_is_due)
        shared_add(&link->owed, -lowest_price(shaper));
    else if (class == 0)
        store_relaxed(&link->owed, 0);
    else if (load_relaxed(&link->waiting[0]))
        shared_add(&link->owed, packet->len);

    queue->backlog_ns -= cost;
    shaper_set_waiting(shaper, class, ++queue->head != queue->tail);
    return true;
}

uint64_t shaper_deadline(const struct shaper *shaper)
{
    if (!shaper->waiting)
        return UINT64_MAX;
    return shaper->retry_at ?: shaper_turn(shaper);
}

void shaper_clear(struct shaper *shaper)
{
    for (unsigned class = 0; class < LLR_MAX_CLASSES; class += 1) {
        shaper->queues[class].head = shaper->queues[class].tail;
        shaper->queues[class].backlog_ns = 0;
        shaper_set_waiting(shaper, class, false);
    }
}
