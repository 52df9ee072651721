/* --latency-target's controller, on a fake clock. */

#include "datapath/controller.h"

#include "support/unit.h"

#define TARGET_NS (20 * NS_PER_US)
#define SETTLED 100 /* periods */

/* A worker that is never idle for `periods`, with this share of its packets in the top class. */
static void run(struct controller *controller, unsigned periods, uint64_t service_ns,
                unsigned top_percent)
{
    uint64_t packets = CONTROLLER_PERIOD_NS / service_ns;

    for (unsigned i = 0; i < periods; i++) {
        struct load_reading reading = controller->last;

        reading.now += CONTROLLER_PERIOD_NS;
        reading.busy_ns += packets * service_ns;
        reading.packets += packets;
        reading.top_packets += packets * top_percent / 100;
        controller_observe(controller, &reading);
    }
}

static struct scheduler two_classes(void)
{
    return (struct scheduler){.device_count = 1, .device_budget = 64, .budgets = {4, 60}};
}

static uint32_t be_budget(const struct controller *controller)
{
    struct scheduler scheduler = two_classes();

    assert_true(controller_apply(controller, TARGET_NS, 2, &scheduler));
    assert_int_equal(scheduler.budgets[1], 60);
    assert_int_equal(scheduler.device_budget, 64);
    return scheduler.budgets[0];
}

static void the_budget_is_the_largest_that_the_bound_and_the_top_class_allow(void **state)
{
    static const struct {
        unsigned service_ns, top_percent, budget;
    } cases[] = {{1000, 7, 18}, {1000, 32, 13}, {1000, 52, 4}, {500, 32, 22},
                 {4000, 30, 3}, {1000, 92, 1},  {100, 7, 36}};

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct controller controller = {0};

        run(&controller, SETTLED, cases[i].service_ns, cases[i].top_percent);
        assert_int_equal(be_budget(&controller), cases[i].budget);
    }
}

static void without_the_top_class_batches_are_full(void **state)
{
    struct controller controller = {0};

    (void)state;
    assert_int_equal(be_budget(&controller), 64);
    run(&controller, SETTLED, 1000, 0);
    assert_int_equal(be_budget(&controller), 64);
}

static void the_budget_stays_small_between_the_packets_of_a_call(void **state)
{
    struct controller controller = {0};

    (void)state;
    run(&controller, 1, 1000, 1);
    run(&controller, CONTROLLER_HOLD_NS / CONTROLLER_PERIOD_NS - 1, 1000, 0);
    assert_in_range(be_budget(&controller), 19, 20);
    run(&controller, 1, 1000, 0);
    assert_int_equal(be_budget(&controller), 64);
}

static void a_class_that_appears_gets_half_the_budget_until_its_load_is_known(void **state)
{
    struct controller controller = {0};

    (void)state;
    run(&controller, SETTLED, 1000, 0);
    assert_true(controller_awaits_top(&controller));
    controller_notice_top(&controller, controller.last.now + 1);
    assert_false(controller_awaits_top(&controller));
    assert_int_equal(be_budget(&controller), 10);
    run(&controller, 1, 1000, 7);
    assert_int_equal(be_budget(&controller), 9);
    run(&controller, 1, 1000, 7);
    assert_int_equal(be_budget(&controller), 18);
}

static void a_rise_in_load_counts_at_once_and_a_fall_slowly(void **state)
{
    struct controller controller = {0};

    (void)state;
    run(&controller, SETTLED, 1000, 7);
    run(&controller, 1, 1000, 52);
    assert_int_equal(be_budget(&controller), 4);
    run(&controller, 8, 1000, 7);
    assert_int_equal(be_budget(&controller), 15);
    run(&controller, SETTLED, 1000, 7);
    assert_int_equal(be_budget(&controller), 18);
}

static void the_budget_follows_the_service_time(void **state)
{
    struct controller controller = {0};

    (void)state;
    run(&controller, SETTLED, 1000, 7);
    run(&controller, SETTLED, 2000, 7);
    assert_int_equal(be_budget(&controller), 9);
    run(&controller, SETTLED, 500, 7);
    assert_int_equal(be_budget(&controller), 36);
}

/* Each period, 70 packets of the top class, of which `count` have waited `wait_ns`. */
static void run_with_tail(struct controller *controller, unsigned periods, unsigned count,
                          uint64_t wait_ns)
{
    for (unsigned period = 0; period < periods; period++) {
        for (unsigned i = 0; i < 70; i++)
            controller_note_wait(controller, TARGET_NS, i < count ? wait_ns : TARGET_NS);
        run(controller, 1, 1000, 7);
    }
}

static void a_long_tail_takes_headroom_and_its_end_gives_it_back(void **state)
{
    struct controller controller = {0};

    (void)state;
    run_with_tail(&controller, 100, 2, 2 * TARGET_NS);
    assert_int_equal(be_budget(&controller), 9);
    run_with_tail(&controller, 1000, 2, 2 * TARGET_NS);
    assert_int_equal(be_budget(&controller), 5);
    run_with_tail(&controller, 900, 0, 0);
    assert_int_equal(be_budget(&controller), 18);
}

static void headroom_is_taken_before_half_of_the_percentile_is_spent(void **state)
{
    struct controller one_in_210 = {0};
    struct controller one_in_280 = {0};

    (void)state;
    for (unsigned i = 0; i < 1000; i++) {
        run_with_tail(&one_in_210, 1, 1, 2 * TARGET_NS);
        run_with_tail(&one_in_210, 2, 0, 0);
        run_with_tail(&one_in_280, 1, 1, 2 * TARGET_NS);
        run_with_tail(&one_in_280, 3, 0, 0);
    }
    assert_int_equal(be_budget(&one_in_210), 10); /* 18.6, less a headroom of 0.46 */
    assert_int_equal(be_budget(&one_in_280), 18);
}

static void one_bad_period_costs_next_to_nothing(void **state)
{
    struct controller controller = {0};

    (void)state;
    run(&controller, SETTLED, 1000, 7);
    run_with_tail(&controller, 1, 70, 2 * TARGET_NS);
    assert_int_equal(be_budget(&controller), 18);
}

static void waits_that_no_budget_would_shorten_take_no_headroom(void **state)
{
    struct controller controller = {0};

    (void)state;
    run_with_tail(&controller, SETTLED, 10, NS_PER_MS);
    assert_int_equal(be_budget(&controller), 18);

    for (unsigned period = 0; period < SETTLED; period++) { /* the worker sleeps */
        struct load_reading later = controller.last;

        later.now += CONTROLLER_PERIOD_NS;
        controller_note_wait(&controller, TARGET_NS, 2 * TARGET_NS);
        controller_observe(&controller, &later);
    }
    assert_int_equal(be_budget(&controller), 19);
}

static void idle_time_is_not_service_time(void **state)
{
    struct controller controller = {0};

    (void)state;
    run(&controller, SETTLED, 1000, 7);

    struct load_reading later = controller.last;

    later.now += 100 * CONTROLLER_PERIOD_NS;
    controller_observe(&controller, &later);
    assert_int_equal(be_budget(&controller), 18);
}

static void an_unattainable_target_is_reported_and_starves_nobody(void **state)
{
    static const unsigned cases[][2] = {{25000, 10}, {1000, 97}, {1000, 100}};

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
        struct controller controller = {0};
        struct scheduler scheduler = two_classes();

        run(&controller, SETTLED, cases[i][0], cases[i][1]);
        assert_false(controller_apply(&controller, TARGET_NS, 2, &scheduler));
        assert_int_equal(scheduler.budgets[0], 1);
    }
}

static void the_lower_classes_share_the_allowance_in_their_proportions(void **state)
{
    struct controller controller = {0};
    struct scheduler scheduler = {.device_count = 1, .device_budget = 64, .budgets = {4, 20, 40}};
    struct scheduler lopsided = {.device_count = 1, .device_budget = 64, .budgets = {1, 999, 40}};

    (void)state;
    run(&controller, SETTLED, 1000, 7);
    assert_true(controller_apply(&controller, TARGET_NS, 3, &scheduler));
    assert_memory_equal(scheduler.budgets, ((uint32_t[]){3, 15, 40}), 3 * sizeof(uint32_t));
    assert_true(controller_apply(&controller, TARGET_NS, 3, &lopsided));
    assert_memory_equal(lopsided.budgets, ((uint32_t[]){1, 17, 40}), 3 * sizeof(uint32_t));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_budget_is_the_largest_that_the_bound_and_the_top_class_allow),
        cmocka_unit_test(without_the_top_class_batches_are_full),
        cmocka_unit_test(the_budget_stays_small_between_the_packets_of_a_call),
        cmocka_unit_test(a_class_that_appears_gets_half_the_budget_until_its_load_is_known),
        cmocka_unit_test(a_rise_in_load_counts_at_once_and_a_fall_slowly),
        cmocka_unit_test(the_budget_follows_the_service_time),
        cmocka_unit_test(a_long_tail_takes_headroom_and_its_end_gives_it_back),
        cmocka_unit_test(headroom_is_taken_before_half_of_the_percentile_is_spent),
        cmocka_unit_test(one_bad_period_costs_next_to_nothing),
        cmocka_unit_test(waits_that_no_budget_would_shorten_take_no_headroom),
        cmocka_unit_test(idle_time_is_not_service_time),
        cmocka_unit_test(an_unattainable_target_is_reported_and_starves_nobody),
        cmocka_unit_test(the_lower_classes_share_the_allowance_in_their_proportions),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
