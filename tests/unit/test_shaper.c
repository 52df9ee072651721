/* --egress-rate's queues, on a fake clock. A packet's address is its class, then its number. */
#include <stdlib.h>

#include "base/macros.h"
#include "datapath/shaper.h"

#include "support/unit.h"

#define START (1000 * NS_PER_S)
#define RATE 100000000
#define BYTES_PER_S (RATE / 8)
#define FULL 1500
#define BURST_BYTES (SHAPER_BURST_NS * BYTES_PER_S / NS_PER_S)
#define CLASS_SHIFT 32

struct port {
    struct shaped_link link;
    struct shaper workers[2];
    uint32_t numbers;
    uint64_t bytes[LLR_MAX_CLASSES]; /* sent */
};

static int port_open(void **state)
{
    struct port *port = calloc(1, sizeof(*port));

    for (size_t i = 0; port && i < ARRAY_SIZE(port->workers); i++)
        port->workers[i] = (struct shaper){.bits_per_s = RATE, .link = &port->link};
    *state = port;
    return !port;
}

static int port_close(void **state)
{
    free(*state);
    return 0;
}

static void add(struct port *port, struct shaper *shaper, unsigned class, uint32_t length)
{
    uint64_t address = (uint64_t) class << CLASS_SHIFT | port->numbers++;

    shaper_enqueue(shaper, class, (struct xdp_desc){.addr = address, .len = length});
}

static unsigned fill(struct port *port, struct shaper *shaper, unsigned class, uint32_t length,
                     uint64_t max_delay_ns)
{
    unsigned added = 0;

    for (; shaper_has_room(shaper, class, max_delay_ns); added++)
        add(port, shaper, class, length);
    return added;
}

static void release(struct port *port, struct shaper *shaper, uint64_t now)
{
    struct xdp_desc packet;

    while (shaper_dequeue(shaper, now, &packet))
        port->bytes[packet.addr >> CLASS_SHIFT] += packet.len;
}

static void the_rate_is_reached_and_never_exceeded(void **state)
{
    struct port *port = *state;
    unsigned short seed[3] = {1, 2, 3};

    /* The worker comes by at random, but never later than the burst makes up for. */
    for (uint64_t time = 0; time < NS_PER_S; time += nrand48(seed) % SHAPER_BURST_NS) {
        uint64_t allowed = time * BYTES_PER_S / NS_PER_S;

        fill(port, port->workers, 0, 200 + nrand48(seed) % (FULL - 200), 0);
        release(port, port->workers, START + time);
        assert_in_range(port->bytes[0], allowed, allowed + BURST_BYTES + FULL + 1);
    }
}

static void rounding_never_raises_the_rate(void **state)
{
    struct port *port = *state;

    port->workers[0].bits_per_s = 10000000000; /* 51.2 ns for 64 bytes */
    for (uint64_t time = 0; time <= 50 * NS_PER_MS; time += 10 * NS_PER_US) {
        while (port->workers[0].queues[0].tail - port->workers[0].queues[0].head < 500)
            add(port, port->workers, 0, 64);
        release(port, port->workers, START + time);
    }
    assert_in_range(port->bytes[0], 62000000, 62500000 + 100 * BURST_BYTES + 64);
}

static void idle_time_earns_no_more_than_one_burst(void **state)
{
    struct port *port = *state;

    fill(port, port->workers, 0, FULL, 0);
    release(port, port->workers, START);
    release(port, port->workers, START + 3600 * NS_PER_S);
    assert_int_equal(port->bytes[0], 2 * (BURST_BYTES / FULL + 1) * FULL);
}

static void higher_classes_leave_first_and_each_in_order(void **state)
{
    static const unsigned arrivals[] = {0, 1, 7, 0, 7, 1}, departures[] = {2, 4, 1, 5, 0, 3};
    struct port *port = *state;
    struct xdp_desc packet;

    for (size_t i = 0; i < ARRAY_SIZE(arrivals); i++)
        add(port, port->workers, arrivals[i], 100);
    for (size_t i = 0; i < ARRAY_SIZE(departures); i++) {
        assert_true(shaper_dequeue(port->workers, START, &packet));
        assert_int_equal((uint32_t)packet.addr, departures[i]);
    }
    assert_false(shaper_dequeue(port->workers, START, &packet));
}

static void the_lowest_class_keeps_its_share_of_bytes(void **state)
{
    struct port *port = *state;

    for (uint64_t time = 0; time < NS_PER_S; time += 100 * NS_PER_US) {
        fill(port, port->workers, 0, FULL, 0);
        fill(port, port->workers, 1, 200, 0);
        release(port, port->workers, START + time);
    }
    assert_in_range(port->bytes[0], BYTES_PER_S / SHAPER_LOWEST_SHARE - FULL,
                    BYTES_PER_S / SHAPER_LOWEST_SHARE + FULL);
}

static void an_absent_lowest_class_saves_nothing_up(void **state)
{
    struct port *port = *state;

    for (uint64_t time = 0; time < NS_PER_S; time += 100 * NS_PER_US) {
        fill(port, port->workers, 1, FULL, 0);
        release(port, port->workers, START + time);
    }
    fill(port, port->workers, 0, FULL, 0);
    release(port, port->workers, START + NS_PER_S);
    assert_int_equal(port->bytes[0], 0);
}

static void a_queue_is_bounded_in_time_but_takes_a_few_packets(void **state)
{
    struct port *port = *state;

    assert_int_equal(fill(port, port->workers, 0, 1250, 0), 50); /* 100 µs each */
    assert_int_equal(fill(port, port->workers, 1, 1250, 2 * NS_PER_MS), 20);
    assert_int_equal(fill(port, port->workers, 2, 1250, NS_PER_S), 50);
    assert_int_equal(fill(port, port->workers, 3, 1250, 1), SHAPER_LEAST_PACKETS);
}

static void the_deadline_is_when_the_next_packet_may_leave(void **state)
{
    struct port *port = *state;
    struct xdp_desc packet;

    assert_int_equal(shaper_deadline(port->workers), UINT64_MAX);
    fill(port, port->workers, 0, FULL, 0);
    release(port, port->workers, START);

    uint64_t deadline = shaper_deadline(port->workers);

    assert_false(shaper_dequeue(port->workers, deadline - 1, &packet));
    assert_true(shaper_dequeue(port->workers, deadline, &packet));
}

/* One spins, and so would win every race for the meter; the other wakes 50 µs late. */
static void workers_share_the_rate_and_none_is_shut_out(void **state)
{
    struct port *port = *state;
    struct shaper *spinning = &port->workers[0], *sleeping = &port->workers[1];
    uint64_t slept = 0; /* bytes that the latter sent */

    for (uint64_t now = START; now < START + NS_PER_S; now += 10 * NS_PER_US) {
        fill(port, spinning, 1, FULL - 1, 0);
        fill(port, sleeping, 1, FULL, 0);
        release(port, spinning, now);
        if (now < shaper_deadline(sleeping) + 50 * NS_PER_US)
            continue;
        slept -= port->bytes[1];
        release(port, sleeping, now);
        slept += port->bytes[1];
    }
    assert_in_range(port->bytes[1], BYTES_PER_S, BYTES_PER_S + BURST_BYTES + 2 * FULL);
    assert_in_range(slept, BYTES_PER_S * 49 / 100, BYTES_PER_S * 51 / 100);
}

/* Both sleep until their deadlines, and have more than the link can take. */
static void priority_and_the_lowest_share_hold_across_workers(void **state)
{
    struct port *port = *state;

    for (uint64_t now = START; now < START + NS_PER_S; now += 10 * NS_PER_US) {
        for (unsigned class = 0; class < 2; class += 1) {
            fill(port, &port->workers[class], class, class ? 172 : FULL, 0);
            if (now >= shaper_deadline(&port->workers[class]))
                release(port, &port->workers[class], now);
        }
    }
    assert_in_range(port->bytes[0] + port->bytes[1], BYTES_PER_S,
                    BYTES_PER_S + BURST_BYTES + 2 * FULL);
    assert_in_range(port->bytes[0], BYTES_PER_S / SHAPER_LOWEST_SHARE - FULL,
                    BYTES_PER_S / SHAPER_LOWEST_SHARE + BURST_BYTES + FULL);
}

static void a_worker_that_hangs_holds_the_link_only_briefly(void **state)
{
    struct port *port = *state;

    fill(port, &port->workers[1], 1, FULL, 0);
    release(port, &port->workers[1], START);
    for (uint64_t now = START; now < START + NS_PER_S; now += 100 * NS_PER_US) {
        fill(port, port->workers, 0, FULL, 0);
        release(port, port->workers, now);
    }
    assert_in_range(port->bytes[0], BYTES_PER_S * 99 / 100, BYTES_PER_S);
}

static void a_call_does_not_wait_for_another_workers_flood(void **state)
{
    struct port *port = *state;

    for (uint64_t time = 0; time < NS_PER_S; time += 100 * NS_PER_US) {
        fill(port, &port->workers[0], 0, FULL, 0);
        release(port, &port->workers[0], START + time);
        if (time % (20 * NS_PER_MS) == 0) {
            add(port, &port->workers[1], 1, 200);
            release(port, &port->workers[1], START + time);
            assert_int_equal(port->workers[1].waiting, 0);
        }
    }
}

#define PORT_TEST(name) cmocka_unit_test_setup_teardown(name, port_open, port_close)

int main(void)
{
    const struct CMUnitTest tests[] = {
        PORT_TEST(the_rate_is_reached_and_never_exceeded),
        PORT_TEST(rounding_never_raises_the_rate),
        PORT_TEST(idle_time_earns_no_more_than_one_burst),
        PORT_TEST(higher_classes_leave_first_and_each_in_order),
        PORT_TEST(the_lowest_class_keeps_its_share_of_bytes),
        PORT_TEST(an_absent_lowest_class_saves_nothing_up),
        PORT_TEST(a_queue_is_bounded_in_time_but_takes_a_few_packets),
        PORT_TEST(the_deadline_is_when_the_next_packet_may_leave),
        PORT_TEST(workers_share_the_rate_and_none_is_shut_out),
        PORT_TEST(priority_and_the_lowest_share_hold_across_workers),
        PORT_TEST(a_worker_that_hangs_holds_the_link_only_briefly),
        PORT_TEST(a_call_does_not_wait_for_another_workers_flood),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
