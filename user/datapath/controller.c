#include "datapath/controller.h"

/* Averages run over about eight periods. */
#define KEEP 0.875

/* Of the 1 % that a 99th percentile allows; the rest is for stalls. */
#define LATE_SHARE 0.004
/* One period, as when x or ρ has just jumped, adds at most a hundredth to the headroom. */
#define MOST_LATE_SHARE 0.05
/* With no late packet, all headroom is given back in 0.9 s. */
#define HEADROOM_GAIN 0.2
/* Measured on veth: beyond this, throughput falls steeply and the tail hardly shortens. */
#define MOST_HEADROOM 0.7
/* Enough for a class that appears with a load of one half. */
#define FIRST_HEADROOM 0.5
/* One late packet among a handful says little. */
#define LEAST_WAITS 16

/* The budgets are not to blame in a period with a stall, or one that the worker mostly slept. */
static void headroom_adapt(struct controller *controller, bool was_busy)
{
    uint32_t late_waits = was_busy && !controller->stalled ? controller->late_waits : 0;
    double late = MIN((double)late_waits / MAX(controller->waits, LEAST_WAITS), MOST_LATE_SHARE);
    double headroom = controller->headroom + HEADROOM_GAIN * (late - LATE_SHARE);

    controller->headroom = MAX(0, MIN(headroom, MOST_HEADROOM));
    controller->waits = controller->late_waits = 0;
    controller->stalled = false;
}

void controller_observe(struct controller *controller, const struct load_reading *reading)
{
    const struct load_reading *last = &controller->last;
    uint64_t packets = reading->packets - last->packets;
    uint64_t top_packets = reading->top_packets - last->top_packets;

    if (packets) {
        controller->recent_busy_ns =
            KEEP * controller->recent_busy_ns + (double)(reading->busy_ns - last->busy_ns);
        controller->recent_packets = KEEP * controller->recent_packets + (double)packets;
        controller->service_ns = controller->recent_busy_ns / controller->recent_packets;
    }
    if (top_packets)
        controller->top_present_until = reading->now + CONTROLLER_HOLD_NS;

    double load = (double)top_packets * controller->service_ns / (double)(reading->now - last->now);

    /* A rise counts at once and a fall slowly: it is too big a b that costs latency. */
    controller->top_load = MIN(1, MAX(load, KEEP * controller->top_load + (1 - KEEP) * load));
    headroom_adapt(controller, 2 * (reading->busy_ns - last->busy_ns) > reading->now - last->now);
    controller->last = *reading;
}

void controller_notice_top(struct controller *controller, uint64_t now)
{
    controller->top_present_since = now;
    controller->top_present_until = now + CONTROLLER_HOLD_NS;
}

/* Until a whole period has measured the load of a class that has just appeared, it may be any. */
static double controller_kept_back(const struct controller *controller)
{
    bool is_measured = controller->last.now >= controller->top_present_since + CONTROLLER_PERIOD_NS;

    return is_measured ? controller->headroom : MAX(controller->headroom, FIRST_HEADROOM);
}

/* Shares `total` among the first `lanes` budgets in their present proportions, at least 1 each. */
static void budgets_scale(uint32_t *budgets, unsigned lanes, unsigned total)
{
    uint64_t weights = 0;

    for (unsigned lane = 0; lane < lanes; lane++)
        weights += budgets[lane];

    for (unsigned lane = 0; lane < lanes && weights > 0; lane++) {
        unsigned for_later_lanes = MIN(total, lanes - lane - 1);
        unsigned share = MIN(budgets[lane] * (uint64_t)total / weights, total - for_later_lanes);

        weights -= budgets[lane];
        budgets[lane] = MAX(share, 1);
        total -= MIN(total, budgets[lane]);
    }
}

bool controller_apply(const struct controller *controller, uint64_t target_ns, unsigned lanes,
                      struct scheduler *scheduler)
{
    if (controller_awaits_top(controller) || controller->service_ns <= 0) {
        budgets_scale(scheduler->budgets, lanes - 1, scheduler->device_budget);
        return true;
    }

    double allowed = (double)target_ns * (1 - controller->top_load) / controller->service_ns;
    double share = lower_classes_most_share(controller->top_load);
    double most =
        MIN(scheduler->budgets[lanes - 1] * share / (1 - share), scheduler->device_budget);
    unsigned total = (unsigned)MIN(allowed * (1 - controller_kept_back(controller)), most);

    budgets_scale(scheduler->budgets, lanes - 1, total);
    return allowed >= lanes - 1;
}
