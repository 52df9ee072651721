#include "datapath/worker.h"

#include <stdlib.h>

#include "datapath/shaper.h"

static void worker_set_budgets(struct worker *worker)
{
    const struct worker_config *config = &worker->config;
    struct scheduler *scheduler = &worker->scheduler;

    scheduler->device_budget = config->device_budget;
    for (unsigned lane = 0; lane < worker->lane_count; lane++)
        scheduler->budgets[lane] =
            policy_budget(config->policy, worker->tuning.prb, lane, config->device_budget);

    const bool is_absent = controller_awaits_top(&worker->controller);

    worker->awaited_lane = LLR_MAX_CLASSES;
    if (config->latency_target_ns) {
        store_relaxed(&config->stats->target_missed,
                      !controller_apply(&worker->controller, config->latency_target_ns,
                                        worker->lane_count, scheduler));
        worker->awaited_lane = is_absent ? worker->lane_count - 1 : LLR_MAX_CLASSES;
    } else if (worker->tuning.widens_lowest && is_absent) {
        scheduler->budgets[0] = MAX(scheduler->budgets[0], config->device_budget);
        worker->awaited_lane = 1;
    }

    for (unsigned lane = 0; lane < worker->lane_count; lane++)
        store_relaxed(&config->stats->budgets[lane], scheduler->budgets[lane]);
}

void worker_notice_top(struct worker *worker, uint64_t now)
{
    controller_notice_top(&worker->controller, now);
    worker_set_budgets(worker);
}

static void worker_read_tuning(struct worker *worker)
{
    worker->tuning = *load_acquire(worker->config.tuning);
    for (unsigned lane = 0; lane < worker->lane_count; lane++)
        worker->delays[lane].target_ns = worker->tuning.max_delay_ns[lane];
    worker_set_budgets(worker);
}

struct worker *worker_create(const struct worker_config *config, unsigned queues,
                             uint32_t frame_size, uint32_t receiving)
{
    struct worker *worker = calloc(1, sizeof(*worker));

    if (!worker)
        return NULL;

    worker->config = *config;
    worker->lane_count = policy_lanes(config->policy, config->classes);
    if (ingress_init(&worker->ingress, queues, worker->lane_count) < 0 ||
        frames_init(&worker->frames, frame_size, receiving, worker->lane_count) < 0) {
        worker_destroy(worker);
        return NULL;
    }
    scheduler_init(&worker->scheduler, config->policy, config->classes);
    worker->controller.last = (struct load_reading){
        .busy_ns = config->stats->busy_ns,
        .packets = config->stats->packets,
    };
    worker_read_tuning(worker);
    return worker;
}

void worker_destroy(struct worker *worker)
{
    if (!worker)
        return;
    ingress_destroy(&worker->ingress);
    frames_destroy(&worker->frames);
    free(worker);
}

void worker_activate_egress(struct worker *worker, struct egress *egress)
{
    struct egress **end = &worker->active;

    while (*end)
        end = &(*end)->next_active;
    *end = egress;
    egress->next_active = NULL;
    egress->active = true;
}

void worker_remove_egress(struct worker *worker, struct egress *egress)
{
    for (struct egress **link = &worker->active; *link; link = &(*link)->next_active) {
        if (*link == egress) {
            *link = egress->next_active;
            break;
        }
    }
    worker->egresses[egress->port] = NULL;
    if (egress->shaper)
        shaper_clear(egress->shaper);
    egress_abandon(egress, &worker->frames, worker->config.stats);
}

void worker_refresh(struct worker *worker)
{
    uint64_t version = load_acquire(&worker->config.fib->version);
    struct egress *leaving = load_acquire(&worker->leaving);

    if (unlikely(leaving)) {
        worker_remove_egress(worker, leaving);
        store_release(&worker->leaving, NULL);
    }
    if (likely(version == worker->fib_version))
        return;
    worker->fib_version = version;
    ingress_forget_routes(&worker->ingress);
    worker_read_tuning(worker);
}

static void worker_watch_higher_lanes(struct worker *worker, uint64_t now)
{
    uint64_t served = 0;

    for (unsigned lane = 1; lane < worker->lane_count; lane++)
        served += worker->ingress.lanes[lane].served;
    if (served != worker->higher_served)
        controller_notice_top(&worker->controller, now);
    worker->higher_served = served;
}

void worker_account(struct worker *worker, uint64_t now, uint64_t busy_ns, unsigned packets)
{
    struct worker_stats *stats = worker->config.stats;
    struct controller *controller = &worker->controller;

    if (packets) {
        counter_add(&stats->busy_ns, busy_ns);
        counter_add(&stats->packets, packets);
    }
    if (now - controller->last.now < CONTROLLER_PERIOD_NS)
        return;

    for (struct egress *egress = worker->active; egress; egress = egress->next_active)
        egress_watch(egress, &worker->frames, stats, now);
    if (load_relaxed(&worker->busy_poll))
        ingress_watch_queues(&worker->ingress, now);

    struct load_reading reading = {now, stats->busy_ns, stats->packets,
                                   worker->ingress.lanes[worker->lane_count - 1].served};

    controller_observe(controller, &reading);
    store_relaxed(&stats->service_ns, (uint32_t)MIN(controller->service_ns, UINT32_MAX));
    store_relaxed(&stats->top_load_ppm, (uint32_t)(controller->top_load * 1e6));
    if (worker->tuning.widens_lowest)
        worker_watch_higher_lanes(worker, now);
    if (worker->config.latency_target_ns || worker->tuning.widens_lowest)
        worker_set_budgets(worker);
}
