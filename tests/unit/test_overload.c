/* Overload control beside Linux, on a model of rings and CPUs (support/simulation). */
#include <stdlib.h>

#include "base/clock.h"
#include "base/macros.h"
#include "support/simulation/simulation.h"
#include "support/unit.h"

#define MS NS_PER_MS
#define US NS_PER_US
#define PASS_NS 5000
#define CAPACITY (1e9 / PASS_NS)
#define POINT 0.01

enum {
    BE,
    RT,
    TOP
};

#define assert_at_most(value, most)                                                  \
    do {                                                                             \
        if (!((value) <= (most)))                                                    \
            fail_msg("%s is %g, above %g", #value, (double)(value), (double)(most)); \
    } while (0)

static struct model one_queue(struct source source)
{
    return (struct model){.queues = {{.size = 256, .sources = {source}}},
                          .duration = 500 * MS,
                          .pass_ns = PASS_NS,
                          .drop_ns = PASS_NS / 10,
                          .seed = 1};
}

static struct source flood(double times)
{
    return (struct source){.pps = times * CAPACITY, .burst = 8, .top_share = 0.02};
}

static struct source bursts(double share, unsigned burst)
{
    return (struct source){.pps = share * CAPACITY, .burst = burst};
}

/* How much more of a queue's traffic is lost than under Linux. */
static double harm(const struct model *model, unsigned queue)
{
    struct outcome ours = simulate_router(model), fifo = simulate_linux(model);

    assert_true(ours.queues[queue].offered > 0);
    return tally_loss(&ours.queues[queue]) - tally_loss(&fifo.queues[queue]);
}

/* RT on the first queue loses a fiftieth of what it does under Linux, in a fifth of the time. */
static struct outcome assert_protects(const struct model *model)
{
    struct outcome ours = simulate_router(model), fifo = simulate_linux(model);
    const struct tally *rt = &ours.classes[0][RT], *unprotected = &fifo.classes[0][RT];

    assert_at_most(0.1, tally_loss(unprotected));
    assert_at_most(tally_loss(rt), tally_loss(unprotected) / 50);
    assert_at_most(5 * rt->median_wait, unprotected->median_wait);
    assert_int_equal(rt->dropped, 0);
    return ours;
}

static unsigned draw(unsigned short random[3], unsigned count)
{
    return nrand48(random) % count;
}

/* A NIC as drivers and settings make them. Its ring outlasts its moderation at the fastest rate. */
static struct model random_machine(unsigned seed, unsigned short random[3])
{
    static const unsigned moderations[] = {0, 50, 126, 256};
    struct model model = one_queue((struct source){0});

    model.seed = random[0] = random[1] = random[2] = seed;
    nrand48(random);
    model.queues[0].size = 256 << draw(random, 5);
    model.queues[0].moderation = moderations[draw(random, 4)] * US;
    model.queues[0].holds_from_idle = draw(random, 2);
    model.queues[0].budget = draw(random, 4) ? 0 : 8;
    model.queues[0].reports_one_less = draw(random, 2);
    model.drop_ns = PASS_NS / (10 << draw(random, 2));
    model.move_period = draw(random, 3) ? 0 : 7 * MS;
    return model;
}

static void random_loads_below_capacity_lose_what_they_lose_under_linux(void **state
                                                                        __attribute__((unused)))
{
    for (unsigned seed = 1; seed <= 24; seed++) {
        unsigned short random[3];
        struct model model = random_machine(seed, random);

        model.duration = 1500 * MS;
        model.queues[0].sources[0] = bursts(0.3 + 0.1 * draw(random, 7), 1 << draw(random, 8));
        model.queues[0].sources[0].top_share = 0.5 * draw(random, 3);
        model.stall = 2 * MS * draw(random, 2);
        model.stall_period = 200 * MS;
        model.has_helper = model.helper_is_busy = draw(random, 2);
        if (harm(&model, 0) > POINT)
            fail_msg("seed %u: %g", seed, harm(&model, 0));
    }
}

/* Such a stack takes 50 ms to empty the ring, so a pause of 12 ms is no end of the flood. */
static void a_very_slow_stack_keeps_shedding_through_a_pause(void **state __attribute__((unused)))
{
    struct model model = one_queue((struct source){
        .pps = 12000, .burst = 16, .top_share = 0.02, .pulse = 188 * MS, .period = 200 * MS});

    model.pass_ns = 200 * US;
    model.drop_ns = 20 * US;
    model.count_from = 500 * MS;
    model.duration = 20000 * MS;

    struct outcome ours = simulate_router(&model);

    assert_at_most(tally_loss(&ours.classes[0][RT]), POINT / 2);
}

static void random_floods_spare_rt_and_keep_the_cpu_at_work(void **state __attribute__((unused)))
{
    for (unsigned seed = 1; seed <= 16; seed++) {
        unsigned short random[3];
        struct model model = random_machine(seed, random);

        model.queues[0].sources[0] = flood(2 + draw(random, 2));
        model.queues[0].sources[0].is_even = true;
        model.duration = 300 * MS;
        model.count_from = 100 * MS; /* a large ring takes that long to prove a flood */

        struct outcome ours = assert_protects(&model);

        /* An interrupt that is held back after each run idles the CPU for that long. */
        assert_at_most(ours.idle_share, 0.05 + model.queues[0].moderation / (1500.0 * US));
    }
}

static void bursts_of_64_at_just_over_half_of_capacity_pass(void **state __attribute__((unused)))
{
    for (unsigned class = BE; class <= RT; class += 1) {
        struct model model = one_queue(bursts(0.55, 64));

        model.queues[0].sources[0].class = class;
        assert_at_most(harm(&model, 0), POINT / 4);
    }
}

static void a_burst_that_fits_the_ring_is_never_shed(void **state __attribute__((unused)))
{
    struct model model = one_queue(flood(3));

    model.queues[0].sources[0].until = 50 * MS;
    model.queues[0].sources[1] = (struct source){
        .pps = CAPACITY / 2, .burst = 256, .is_even = true, .from = model.count_from = 70 * MS};
    assert_true(tally_loss(simulate_router(&model).queues) == 0);
}

static void tcp_that_fills_the_cpu_is_no_flood(void **state __attribute__((unused)))
{
    struct model model = one_queue(bursts(1, 8));

    model.queues[0].sources[0].is_bulk = model.queues[0].sources[0].is_even = true;
    model.queues[0].sources[1] =
        (struct source){.pps = 1, .burst = 200, .is_bulk = true, .until = 1};
    model.has_helper = model.is_contended = true;

    struct outcome ours = simulate_router(&model);

    /* This sender never slows down, so each trial costs it what the ring holds. */
    assert_at_most(tally_loss(&ours.queues[0]), 1.0 / LLR_MOST_PATIENCE);
    assert_int_equal(ours.queues[0].deferred + ours.overloaded_at, 0);
}

static void a_flood_of_bulk_segments_is_found_in_the_end(void **state __attribute__((unused)))
{
    struct model model = one_queue(flood(3));

    model.queues[0].sources[0].is_bulk = true;
    model.count_from = 100 * MS;
    assert_protects(&model);
}

static void a_flood_costs_the_cpus_other_queues_nothing(void **state __attribute__((unused)))
{
    struct model model = one_queue(flood(3));

    model.queues[1] = (struct queue_model){.size = 256, .sources = {{.pps = 1000, .burst = 10}}};
    model.queues[2] = (struct queue_model){.size = 1024, .sources = {bursts(0.2, 64)}};
    model.queues[3] =
        (struct queue_model){.size = 256, .sources = {bursts(0.05, 32)}, .has_no_poll = true};

    struct outcome ours = simulate_router(&model);

    assert_true(ours.queues[0].dropped > 0);
    for (unsigned queue = 1; queue < SIMULATED_QUEUES; queue++)
        assert_int_equal(ours.queues[queue].dropped, 0);
}

static void queues_that_only_together_are_too_much_are_flooded(void **state __attribute__((unused)))
{
    struct model model = one_queue(flood(0.6));

    model.queues[1] = model.queues[2] = model.queues[3] = model.queues[0];
    model.count_from = 100 * MS;

    struct outcome ours = simulate_router(&model), fifo = simulate_linux(&model);
    double share = 0;

    for (unsigned queue = 0; queue < SIMULATED_QUEUES; queue++) {
        assert_at_most(tally_loss(&ours.classes[queue][RT]),
                       tally_loss(&fifo.classes[queue][RT]) / 50);
        share += (double)ours.queues[queue].delivered / (double)fifo.queues[queue].delivered;
    }
    assert_at_most(0.7, share / SIMULATED_QUEUES);
}

static void twenty_ms_after_a_flood_nothing_is_dropped_or_deferred(void **state
                                                                   __attribute__((unused)))
{
    for (unsigned seed = 0; seed < 32; seed++) {
        struct model model = one_queue(flood(3));
        uint64_t end = 40 * MS + seed * 300 * US;

        model.seed = seed;
        model.has_helper = seed % 2;
        model.queues[0].sources[0].until = end;
        model.queues[0].sources[1] = seed & 2 ? bursts(0.55, 16) : bursts(0.005, 10);
        model.count_from = end + 20 * MS;
        model.duration = end + 60 * MS;

        struct outcome ours = simulate_router(&model);

        assert_in_range(ours.overloaded_at, end - LLR_WINDOW_NS, model.count_from);
        assert_int_equal(ours.queues[0].dropped + ours.queues[0].deferred, 0);
    }
}

static void pulses_cost_rt_a_tenth_of_what_they_cost_under_linux(void **state
                                                                 __attribute__((unused)))
{
    for (unsigned pass_ns = 2000; pass_ns <= 10000; pass_ns += 4000) {
        struct model model = one_queue(flood(3.0 * PASS_NS / pass_ns));

        model.pass_ns = pass_ns;
        model.drop_ns = pass_ns / 10;
        model.duration = NS_PER_S;
        model.queues[0].sources[0].pulse = 10 * MS;
        model.queues[0].sources[0].period = 50 * MS;
        assert_at_most(tally_loss(&simulate_router(&model).classes[0][RT]),
                       tally_loss(&simulate_linux(&model).classes[0][RT]) / 10);
    }
}

static void pulses_are_found_also_when_the_first_has_slipped_by(void **state
                                                                __attribute__((unused)))
{
    for (unsigned seed = 0; seed < 10; seed++) {
        struct model model = one_queue(flood(3.0 * PASS_NS / 14000));

        model.pass_ns = 14000;
        model.drop_ns = 1400;
        model.duration = 4 * NS_PER_S;
        model.count_from = 3 * NS_PER_S;
        model.stall = 3 * MS;
        model.stall_period = (5 + seed) * MS; /* once in the first pulse, or soon after it */
        model.stalls = 1;
        model.queues[0].sources[0].pulse = 10 * MS;
        model.queues[0].sources[0].period = 50 * MS;
        assert_at_most(tally_loss(&simulate_router(&model).classes[0][RT]),
                       tally_loss(&simulate_linux(&model).classes[0][RT]) / 10);
    }
}

static void a_slight_overload_loses_little_more_than_it_must(void **state __attribute__((unused)))
{
    struct model model = one_queue(flood(1.2));

    model.queues[0].sources[0].burst = 1;
    model.queues[0].moderation = 126 * US;
    model.duration = NS_PER_S;
    assert_protects(&model);
    assert_at_most(harm(&model, 0), 8 * POINT);
}

static void a_flood_too_fast_to_drop_starves_no_class(void **state __attribute__((unused)))
{
    struct model model = one_queue(flood(12));

    model.duration = 100 * MS;
    model.count_from = 20 * MS;

    struct outcome ours = simulate_router(&model);

    assert_int_equal(ours.classes[0][RT].dropped, 0);
    assert_at_most(ours.classes[0][RT].delivered, 2 * ours.classes[0][BE].delivered);
    assert_at_most(tally_loss(&ours.classes[0][RT]), 0.4);
}

static void classes_that_flood_share_by_their_budgets(void **state __attribute__((unused)))
{
    static const unsigned budgets[][2] = {{4, 60}, {2, 6}, {6, 6}, {60, 4}};

    for (unsigned i = 0; i < 2 * ARRAY_SIZE(budgets); i++) {
        struct model model = one_queue(flood(4));
        const unsigned *budget = budgets[i / 2];

        model.queues[0].sources[0].top_share = 0.5;
        model.queues[0].sources[1] = (struct source){.pps = 5000, .class = TOP};
        model.weights[BE] = budget[0];
        model.weights[RT] = budget[1];
        model.has_helper = i % 2;
        model.duration = 200 * MS;
        model.count_from = 50 * MS;

        struct outcome ours = simulate_router(&model);
        double ratio = (double)(ours.classes[0][RT].delivered * budget[0]) /
                       (double)(ours.classes[0][BE].delivered * budget[1]);

        assert_at_most(0.85, ratio);
        assert_at_most(ratio, 1.15);
        assert_int_equal(ours.classes[0][TOP].dropped, 0);
        assert_at_most(tally_loss(&ours.classes[0][TOP]), 0.75 / 50); /* Linux loses 3 in 4 */
    }
}

static struct source calls(double share, unsigned class)
{
    return (struct source){
        .pps = share * CAPACITY, .burst = 8, .class = class, .rank = LLR_RANK_KNOWN};
}

static void calls_in_a_floods_own_class_are_as_safe_as_rt(void **state __attribute__((unused)))
{
    for (unsigned i = 0; i < 8; i++) {
        struct model model = one_queue(flood(3));
        unsigned class = i % 2;

        model.queues[0].sources[0].class = class;
        model.queues[0].sources[0].top_share = 0;
        model.queues[0].sources[0].rank = LLR_RANK_FLOOD;
        model.queues[0].sources[1] = calls(i & 2 ? 0.25 : 0.02, class);
        model.has_helper = i & 4;
        model.flows = 1000;

        struct outcome ours = simulate_router(&model), fifo = simulate_linux(&model);
        const struct tally *kept = &ours.classes[0][SIMULATED_KNOWN],
                           *unprotected = &fifo.classes[0][SIMULATED_KNOWN];

        assert_at_most(0.5, tally_loss(unprotected));
        assert_at_most(tally_loss(kept), tally_loss(unprotected) / 50);
        assert_at_most(5 * kept->median_wait, unprotected->median_wait);
        assert_true(model.has_helper || ours.idle_share < 0.05);
    }
}

static void a_call_that_stops_waiting_for_the_helper_stays_in_order(void **state
                                                                    __attribute__((unused)))
{
    for (unsigned seed = 0; seed < 8; seed++) {
        struct model model = one_queue(flood(3));

        model.queues[0].sources[1] = calls(0.02, BE);
        model.has_helper = true;
        model.duration = 100 * MS;
        model.seed = seed;

        struct outcome ours = simulate_router(&model);
        const struct tally *call = &ours.classes[0][SIMULATED_KNOWN];

        assert_int_equal(call->reordered, 0);
        assert_at_most(2 * call->deferred, call->offered);
    }
}

static void no_rank_takes_a_class_beyond_its_share(void **state __attribute__((unused)))
{
    for (unsigned i = 0; i < 2; i++) {
        struct model model = one_queue(calls(2, BE));

        model.queues[0].sources[1] =
            (struct source){.pps = 2 * CAPACITY, .class = RT, .rank = LLR_RANK_FLOOD};
        model.has_helper = i;
        model.count_from = 50 * MS;

        struct outcome ours = simulate_router(&model);

        assert_in_range(ours.classes[0][RT].delivered / ours.classes[0][SIMULATED_KNOWN].delivered,
                        13, 17);
    }
}

static void a_flood_of_rt_leaves_light_be_whole(void **state __attribute__((unused)))
{
    for (unsigned has_helper = 0; has_helper < 2; has_helper++) {
        struct model model = one_queue((struct source){.pps = 3 * CAPACITY, .class = RT});

        model.queues[0].sources[1] = bursts(0.02, 10);
        model.has_helper = has_helper;
        model.duration = 200 * MS;
        model.count_from = 50 * MS;
        assert_true(tally_loss(&simulate_router(&model).classes[0][BE]) == 0);
    }
}

static void a_helper_carries_a_flood_in_order_and_rt_waits_for_none_of_it(void **state
                                                                          __attribute__((unused)))
{
    struct model model = one_queue(flood(3));

    model.has_helper = true;

    struct outcome ours = assert_protects(&model);

    assert_at_most(simulate_linux(&model).queues[0].delivered, ours.queues[0].delivered);
    assert_int_equal(ours.queues[0].reordered + ours.classes[0][RT].deferred, 0);
}

static void a_helper_with_other_work_is_let_go(void **state __attribute__((unused)))
{
    struct model model = one_queue(flood(3));

    model.has_helper = model.helper_is_busy = true;
    assert_protects(&model);
    model.count_from = 150 * MS;
    assert_int_equal(simulate_router(&model).queues[0].deferred, 0);
}

static void no_helper_starts_while_the_cpu_has_time(void **state __attribute__((unused)))
{
    struct model model = one_queue(bursts(0.85, 8));

    model.has_helper = true;
    assert_int_equal(simulate_router(&model).queues[0].deferred, 0);

    model.is_contended = true;
    model.queues[0].sources[0] = bursts(0.5, 32);
    assert_int_equal(simulate_router(&model).queues[0].deferred, 0);
}

static void a_contended_cpu_is_relieved_without_loss(void **state __attribute__((unused)))
{
    for (unsigned is_busy = 0; is_busy < 2; is_busy++) {
        struct model model = one_queue(bursts(0.85, 16));

        model.has_helper = model.is_contended = true;
        model.helper_is_busy = is_busy;

        struct outcome ours = simulate_router(&model);

        assert_true(ours.queues[0].deferred > 0);
        assert_at_most(harm(&model, 0), POINT / 4);
        assert_true(is_busy || !ours.queues[0].reordered);
    }
}

static void packets_that_were_dear_are_forgotten(void **state __attribute__((unused)))
{
    for (unsigned has_helper = 0; has_helper < 2; has_helper++) {
        struct model model = one_queue(flood(3));

        model.has_helper = has_helper;
        model.drop_ns = PASS_NS / 50;
        model.cheaper_from = 50 * MS;
        model.count_from = 70 * MS;
        model.duration = 100 * MS;

        struct outcome ours = simulate_router(&model);

        assert_in_range(ours.overloaded_at, 40 * MS, model.count_from);
        assert_int_equal(ours.queues[0].dropped + ours.queues[0].deferred, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_loads_below_capacity_lose_what_they_lose_under_linux),
        cmocka_unit_test(a_very_slow_stack_keeps_shedding_through_a_pause),
        cmocka_unit_test(random_floods_spare_rt_and_keep_the_cpu_at_work),
        cmocka_unit_test(bursts_of_64_at_just_over_half_of_capacity_pass),
        cmocka_unit_test(a_burst_that_fits_the_ring_is_never_shed),
        cmocka_unit_test(tcp_that_fills_the_cpu_is_no_flood),
        cmocka_unit_test(a_flood_of_bulk_segments_is_found_in_the_end),
        cmocka_unit_test(a_flood_costs_the_cpus_other_queues_nothing),
        cmocka_unit_test(queues_that_only_together_are_too_much_are_flooded),
        cmocka_unit_test(twenty_ms_after_a_flood_nothing_is_dropped_or_deferred),
        cmocka_unit_test(pulses_cost_rt_a_tenth_of_what_they_cost_under_linux),
        cmocka_unit_test(pulses_are_found_also_when_the_first_has_slipped_by),
        cmocka_unit_test(a_slight_overload_loses_little_more_than_it_must),
        cmocka_unit_test(a_flood_too_fast_to_drop_starves_no_class),
        cmocka_unit_test(classes_that_flood_share_by_their_budgets),
        cmocka_unit_test(calls_in_a_floods_own_class_are_as_safe_as_rt),
        cmocka_unit_test(a_call_that_stops_waiting_for_the_helper_stays_in_order),
        cmocka_unit_test(no_rank_takes_a_class_beyond_its_share),
        cmocka_unit_test(a_flood_of_rt_leaves_light_be_whole),
        cmocka_unit_test(a_helper_carries_a_flood_in_order_and_rt_waits_for_none_of_it),
        cmocka_unit_test(a_helper_with_other_work_is_let_go),
        cmocka_unit_test(no_helper_starts_while_the_cpu_has_time),
        cmocka_unit_test(a_contended_cpu_is_relieved_without_loss),
        cmocka_unit_test(packets_that_were_dear_are_forgotten),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
