/* `max-delay`'s control law, on a fake clock. */

#include "base/clock.h"
#include "datapath/delay.h"

#include "support/unit.h"

#define TARGET (100 * NS_PER_US)
#define INTERVAL (DELAY_INTERVAL_TARGETS * TARGET)
#define STEP NS_PER_US
#define LATE (TARGET + 1)

struct queue {
    struct delay_control control;
    uint64_t now;
};

static struct queue queue_new(void)
{
    return (struct queue){{.target_ns = TARGET}, 1000 * NS_PER_S};
}

/* For `duration`, a packet comes each step, has waited `waited`, and must meet with `action`. */
static void expect(struct queue *queue, uint64_t duration, uint64_t waited,
                   enum delay_action action)
{
    for (uint64_t end = queue->now + duration; queue->now < end; queue->now += STEP)
        assert_int_equal(delay_judge(&queue->control, queue->now, waited), action);
}

static struct queue queue_standing(void)
{
    struct queue queue = queue_new();

    expect(&queue, INTERVAL, LATE, DELAY_PASS);
    expect(&queue, STEP, LATE, DELAY_MARK);
    return queue;
}

static void packets_in_time_always_pass(void **state)
{
    struct queue fresh = queue_new(), standing = queue_standing();

    (void)state;
    expect(&fresh, 10 * INTERVAL, TARGET, DELAY_PASS);
    expect(&standing, 10 * INTERVAL, TARGET, DELAY_PASS);
}

static void bursts_that_drain_within_the_interval_are_left_alone(void **state)
{
    struct queue queue = queue_new();

    (void)state;
    for (unsigned burst = 0; burst < 10; burst++) {
        expect(&queue, INTERVAL - STEP, 10 * TARGET, DELAY_PASS);
        expect(&queue, STEP, 0, DELAY_PASS);
    }
}

static void a_standing_queue_is_marked_and_dropped_if_that_does_not_help(void **state)
{
    struct queue queue = queue_standing();

    (void)state;
    expect(&queue, INTERVAL, DELAY_DEAF_TARGETS * TARGET, DELAY_MARK);
    expect(&queue, INTERVAL, DELAY_DEAF_TARGETS * TARGET + 1, DELAY_DROP);
}

static void a_flood_gets_no_new_grace_from_the_drops_that_hold_it(void **state)
{
    struct queue queue = queue_standing();

    (void)state;
    for (unsigned round = 0; round < 100; round++) {
        expect(&queue, TARGET, TARGET, DELAY_PASS);
        expect(&queue, STEP, LATE, DELAY_MARK);
    }
}

static void after_an_interval_in_time_a_burst_is_allowed_again(void **state)
{
    struct queue queue = queue_standing();

    (void)state;
    expect(&queue, INTERVAL, 0, DELAY_PASS);
    expect(&queue, INTERVAL, LATE, DELAY_PASS);
    expect(&queue, STEP, LATE, DELAY_MARK);
}

static void late_packets_far_apart_are_no_standing_queue(void **state)
{
    struct queue queue = queue_standing();

    (void)state;
    for (unsigned packet = 0; packet < 10; packet++) {
        queue.now += INTERVAL;
        expect(&queue, STEP, 10 * TARGET, DELAY_PASS);
    }
}

static void a_flood_is_held_at_the_target_and_the_worker_is_never_idle(void **state)
{
    struct queue queue = queue_new();
    uint64_t arrival = queue.now, start = queue.now;

    (void)state;
    for (; queue.now < start + 50 * INTERVAL; queue.now += STEP, arrival += STEP / 2) {
        while (delay_judge(&queue.control, queue.now, queue.now - arrival) != DELAY_PASS)
            arrival += STEP / 2;
        assert_true(arrival <= queue.now);
        if (queue.now > start + 2 * INTERVAL)
            assert_in_range(queue.now - arrival, TARGET / 4, TARGET);
    }
}

/* Serves `batch` packets every ten steps, for two intervals. */
static void serve(struct delay_reserve *reserve, uint64_t *now, unsigned batch)
{
    for (uint64_t end = *now + 2 * INTERVAL; *now < end; *now += 10 * STEP)
        delay_reserve_update(reserve, TARGET, *now, batch);
}

static void the_reserve_is_what_the_ring_has_served_within_the_target(void **state)
{
    struct delay_reserve reserve = {0};
    uint64_t now = 1000 * NS_PER_S;

    (void)state;
    serve(&reserve, &now, 4);
    assert_int_equal(reserve.packets, 40);
    serve(&reserve, &now, 1);
    assert_int_equal(reserve.packets, 10);

    delay_reserve_update(&reserve, TARGET, now + NS_PER_S, 1);
    assert_int_equal(reserve.packets, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(packets_in_time_always_pass),
        cmocka_unit_test(bursts_that_drain_within_the_interval_are_left_alone),
        cmocka_unit_test(a_standing_queue_is_marked_and_dropped_if_that_does_not_help),
        cmocka_unit_test(a_flood_gets_no_new_grace_from_the_drops_that_hold_it),
        cmocka_unit_test(after_an_interval_in_time_a_burst_is_allowed_again),
        cmocka_unit_test(late_packets_far_apart_are_no_standing_queue),
        cmocka_unit_test(a_flood_is_held_at_the_target_and_the_worker_is_never_idle),
        cmocka_unit_test(the_reserve_is_what_the_ring_has_served_within_the_target),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
