/* The policer of `limit`, which the XDP program compiles from the same header, on a fake clock. */

#include "base/clock.h"
#include "llr/meter.h"

#include "support/unit.h"

#define START (1000 * NS_PER_S)

struct flow {
    uint64_t packets_per_s, bits_per_s; /* the limit */
    uint32_t length;
    uint64_t gap_ns;
};

/* How many of `count` packets pass, the first of them at `now`. */
static unsigned offer(struct llr_meter *meter, struct flow flow, uint64_t now, unsigned count)
{
    unsigned passed = 0;

    for (unsigned i = 0; i < count; i++, now += flow.gap_ns)
        passed +=
            llr_meter_police(meter, now, flow.packets_per_s, flow.bits_per_s, flow.length, false);
    return passed;
}

static void traffic_at_the_limit_passes_whole(void **state)
{
    (void)state;
    assert_int_equal(offer(&(struct llr_meter){0}, (struct flow){20000, 0, 64, 50000}, START, 9999),
                     9999);
    assert_int_equal(
        offer(&(struct llr_meter){0}, (struct flow){0, 5000000, 1250, 2000000}, START, 9999), 9999);
}

static void a_flood_gets_the_limit_and_one_burst(void **state)
{
    (void)state;
    assert_int_equal(
        offer(&(struct llr_meter){0}, (struct flow){20000, 0, 64, 25000}, START, 40000),
        20000 + 100 + 8);
    /* A second at 5 Mbit/s is 500 such packets; 5 ms and 8 full frames are 12.2 more. */
    assert_int_equal(
        offer(&(struct llr_meter){0}, (struct flow){0, 5000000, 1250, 25000}, START, 40000), 513);
}

static void idle_time_earns_no_more_than_one_burst(void **state)
{
    struct llr_meter meter = {0};
    struct flow at_once = {1000, 0, 64, 0};

    (void)state;
    assert_int_equal(offer(&meter, at_once, START, 100), 1 + 5 + 8);
    assert_int_equal(offer(&meter, at_once, START + 3600 * NS_PER_S, 100), 1 + 5 + 8);
}

static void the_excess_costs_nothing(void **state)
{
    struct llr_meter meter = {0};
    struct flow at_once = {1000, 0, 64, 0};

    (void)state;
    offer(&meter, at_once, START, 100000);
    assert_int_equal(offer(&meter, at_once, START + 3 * NS_PER_MS, 100), 3);
}

static void a_small_packet_passes_whenever_a_large_one_would(void **state)
{
    struct llr_meter meter = {0};

    (void)state;
    for (uint64_t now = START; now < START + NS_PER_S; now += NS_PER_MS) {
        struct llr_meter copy = meter;
        bool small_passes = llr_meter_police(&copy, now, 0, 1000000, 64, false);

        assert_int_equal(small_passes, llr_meter_police(&meter, now, 0, 1000000, 1514, false));
    }
}

static void a_cpu_whose_clock_reading_is_older_gains_nothing(void **state)
{
    struct llr_meter meter = {0};
    unsigned passed = 0;

    (void)state;
    for (uint64_t now = START; now < START + NS_PER_S; now += 25000)
        passed += llr_meter_police(&meter, now, 20000, 0, 64, false) +
                  llr_meter_police(&meter, now - 10 * NS_PER_MS, 20000, 0, 64, false);
    assert_in_range(passed, 20000, 20000 + 100 + 8);
}

static void a_raised_limit_does_not_wait_for_the_old_one(void **state)
{
    struct llr_meter meter = {0};

    (void)state;
    assert_int_equal(offer(&meter, (struct flow){1, 0, 64, 0}, START, 100), 9);
    assert_int_equal(offer(&meter, (struct flow){20000, 0, 64, 50000}, START, 1000), 1000);
}

static void the_extreme_rates_do_not_overflow(void **state)
{
    (void)state;
    assert_int_equal(offer(&(struct llr_meter){0}, (struct flow){0, 1, 1514, 1}, START, 100), 9);
    assert_int_equal(
        offer(&(struct llr_meter){0}, (struct flow){0, 1000 * NS_PER_S, 1514, 13}, START, 9999),
        9999);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(traffic_at_the_limit_passes_whole),
        cmocka_unit_test(a_flood_gets_the_limit_and_one_burst),
        cmocka_unit_test(idle_time_earns_no_more_than_one_burst),
        cmocka_unit_test(the_excess_costs_nothing),
        cmocka_unit_test(a_small_packet_passes_whenever_a_large_one_would),
        cmocka_unit_test(a_cpu_whose_clock_reading_is_older_gains_nothing),
        cmocka_unit_test(a_raised_limit_does_not_wait_for_the_old_one),
        cmocka_unit_test(the_extreme_rates_do_not_overflow),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
