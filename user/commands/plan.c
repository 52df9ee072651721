/* Budgets from the paper's model: a real-time packet waits at most b * x / (1 - load). */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/json.h"
#include "base/log.h"
#include "base/macros.h"
#include "commands/commands.h"
#include "config/quantity.h"
#include "control/client.h"
#include "datapath/controller.h"

/* Whole numbers throughout, so that a target which is just met is not lost to rounding. */
struct plan {
    uint64_t service_time_ns;
    uint64_t idle_ppm;  /* what real-time traffic leaves */
    uint64_t by_target; /* the largest best-effort budget that meets the target */
    uint64_t by_share;  /* the largest that leaves real-time traffic ample room in each turn */
    unsigned budget;    /* the smaller; 0 if there is no plan */
    uint64_t wait_ns;   /* the bound for that budget, or for a budget of 1 */
};

static struct plan plan_make(const struct options *options, uint64_t service_time_ns)
{
    struct plan plan = {.service_time_ns = service_time_ns, .idle_ppm = PPM - options->rt_load_ppm};

    plan.by_target = options->latency_target_ns * plan.idle_ppm / PPM / service_time_ns;
    plan.by_share = MIN(options->device_budget * plan.idle_ppm / PPM, options->device_budget - 1);

    double share = lower_classes_most_share((double)options->rt_load_ppm / PPM);

    plan.by_share = MIN(plan.by_share, MAX((uint64_t)(options->device_budget * share), 1));
    plan.budget = MIN(plan.by_target, plan.by_share);
    plan.wait_ns = howmany(MAX(plan.budget, 1) * service_time_ns * PPM, plan.idle_ppm);
    return plan;
}

static int service_time_ask(uint64_t *ns, struct error *error)
{
    struct json_object *report;
    int status = client_status(&report, error);

    if (status)
        return error_set(error, -status, "%s; without a router to ask, give --service-time",
                         error->text);
    *ns = json_count(report, "service_time_ns");
    json_object_put(report);
    if (*ns)
        return 0;
    return error_set(error, ENODATA,
                     "the router has not measured its service time yet; put it under load, or give "
                     "--service-time");
}

static void plan_print_json(const struct plan *plan, const struct options *options)
{
    printf("{\"feasible\": %s, \"prb\": ", plan->budget ? "true" : "false");
    if (plan->budget)
        printf("[%u, %u]", plan->budget, options->device_budget - plan->budget);
    else
        fputs("null", stdout);
    printf(", \"wait_bound_ns\": %" PRIu64 ", \"service_time_ns\": %" PRIu64 "}\n", plan->wait_ns,
           plan->service_time_ns);
}

static void plan_explain(const struct plan *plan, const struct options *options)
{
    double load_percent = options->rt_load_ppm * 100.0 / PPM;
    double service_us = (double)plan->service_time_ns / NS_PER_US;
    double wait_us = (double)plan->wait_ns / NS_PER_US;

    if (!plan->by_target)
        log_error(
            "no budget can meet this target: at %g%% load and %gus a packet, even a budget of "
            "1 lets a real-time packet wait %.3fus; raise the target to that, or lower the "
            "load",
            load_percent, service_us, wait_us);
    else if (!plan->by_share)
        log_error("no budget can meet this target: at %g%% load a turn has no room for both "
                  "classes; use --device-budget %" PRIu64 " or more, or lower the load",
                  load_percent, MAX(howmany(PPM, plan->idle_ppm), 2));
    else
        log_info("At %g%% load and %gus a packet, a real-time packet then waits at most %.3fus.",
                 load_percent, service_us, wait_us);
    if (plan->budget && plan->by_target > plan->by_share)
        log_info("The target would allow a budget of %" PRIu64 ", but real-time traffic keeps the "
                 "rest of the device budget, %u, as room for twice its load.",
                 plan->by_target, options->device_budget);
    if (plan->budget)
        log_info("If it needs no egress rate or max-delay, \"path: xdp\" for its class with --prb "
                 "64,60 keeps it out of the worker's queue, at full throughput.");
}

int command_plan(const struct options *options)
{
    uint64_t service_time_ns = options->service_time_ns;
    struct error error;

    if (!service_time_ns && service_time_ask(&service_time_ns, &error)) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }

    struct plan plan = plan_make(options, service_time_ns);

    if (options->json)
        plan_print_json(&plan, options);
    else if (plan.budget)
        printf("--prb %u,%u\n", plan.budget, options->device_budget - plan.budget);
    fflush(stdout);
    plan_explain(&plan, options);
    return plan.budget ? EXIT_SUCCESS : EXIT_FAILURE;
}
