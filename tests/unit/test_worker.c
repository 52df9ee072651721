/* A worker's frames and rings. The NIC and the kernel's send call are models here. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "support/router.h"

#define EGRESS_SHARE (FRAMES_SENDING / 2)

static const struct class_stats *stats_of(const struct router *router, unsigned class)
{
    return &router->rig->stats.classes[class];
}

static void flood(struct router *router, unsigned class, unsigned count)
{
    while (count > 0) {
        count -= router_receive(router, class, count);
        router_serve(router);
    }
}

static void full_rings_reach_the_wire_in_the_order_of_their_budgets(void **state)
{
    struct router *router = *state;
    uint32_t length;

    router_build(router, "10.0.2.9", 100);
    router_receive(router, BE, RIG_RING_SIZE);
    router_build(router, "10.0.2.9", 200);
    router_receive(router, RT, 480);
    router_serve(router);

    for (unsigned i = 0; i < 512; i++) {
        assert_non_null(rig_transmit(router->rig, 2, &length));
        assert_int_equal(length, i % 64 < 60 ? 200 : 100);
    }
}

static void a_stuck_egress_full_of_be_takes_nothing_from_rt_or_other_egresses(void **state)
{
    struct router *router = *state;

    router_build(router, "10.0.2.9", 64);
    flood(router, BE, 10000);
    assert_int_equal(stats_of(router, BE)->drops[DROP_TX_FULL], 10000 - EGRESS_SHARE);

    flood(router, RT, EGRESS_SHARE);
    assert_int_equal(stats_of(router, RT)->drops[DROP_TX_FULL], 0);

    router_build(router, "10.0.3.9", 64);
    flood(router, BE, 200);
    assert_int_equal(router_transmit(router, 3), 200);

    /* With all that held, both receive rings can still be filled. */
    assert_int_equal(router_receive(router, BE, RIG_RING_SIZE), RIG_RING_SIZE);
    assert_int_equal(router_receive(router, RT, RIG_RING_SIZE), RIG_RING_SIZE);
    assert_int_equal(router_transmit(router, 2), 2 * EGRESS_SHARE);
}

static void a_flood_without_a_route_spends_only_its_own_punt_allowance(void **state)
{
    struct router *router = *state;
    struct punt_limits *limits = &router->rig->worker->punt_limits;

    limits->meters[BE][VERDICT_NO_ROUTE].due = clock_now() + 1000 * NS_PER_S; /* long overdrawn */
    router_build(router, "10.9.9.9", 64);
    flood(router, BE, 100);
    flood(router, RT, 1);
    router->network->gateways[0].mac = 0;
    router_build(router, "10.0.2.9", 64);
    flood(router, BE, 1);

    assert_int_equal(stats_of(router, BE)->drops[DROP_PUNT_LIMIT], 100);
    assert_int_equal(stats_of(router, RT)->punted, 1);
    assert_int_equal(stats_of(router, BE)->punted, 1);
}

static void a_removed_egress_gives_its_frames_back(void **state)
{
    struct router *router = *state;
    struct rig_port *port = &router->rig->ports[2];

    router_build(router, "10.0.2.9", 64);
    flood(router, RT, 40);
    worker_remove_egress(router->rig->worker, &port->egress);
    port->tx.consumer = port->tx.producer;
    assert_int_equal(stats_of(router, RT)->drops[DROP_INTERFACE_GONE], 40);

    flood(router, RT, 1);
    assert_int_equal(stats_of(router, RT)->punted, 1);
}

static void routes_looked_up_in_advance_are_forgotten_when_the_tables_settle(void **state)
{
    struct router *router = *state;

    router_build(router, "10.0.2.9", 64);
    router_receive(router, RT, 1); /* so that the turn ends within a look-ahead */
    router_receive(router, BE, 100);
    assert_int_equal(worker_pass(router->rig->worker), 64);

    network_route(router->network, "10.0.2.0", 24, ROUTE_ID_FIRST + 1);
    fib_settle(router->network->fib);
    router_serve(router);
    assert_int_equal(router_transmit(router, 2), 64);
    assert_int_equal(router_transmit(router, 3), 37);
}

/* Copy mode: 32 packets a call, and the device drops any of 66 bytes. mock() may say it is busy. */
static int copy_mode_kick(struct egress *egress, const struct frames *frames)
{
    struct rig *rig = mock_ptr_type(struct rig *);
    uint32_t length;

    (void)frames;
    if (!rig)
        return -EAGAIN;
    for (unsigned sent = 0; sent < 32; sent++) {
        if (!rig_transmit(rig, egress->port, &length))
            return 0;
        if (length == 66)
            return -EBUSY;
    }
    return rig->ports[egress->port].tx.consumer == egress->submitted ? 0 : -EAGAIN;
}

static void use_copy_mode(struct router *router)
{
    router->rig->ports[2].egress.kick = copy_mode_kick;
    router->rig->ports[2].egress.copies = true;
}

static void a_batch_is_kicked_until_it_is_out_and_refusals_are_counted(void **state)
{
    struct router *router = *state;

    use_copy_mode(router);
    will_return_always(copy_mode_kick, router->rig);
    router_build(router, "10.0.2.9", 64);
    router_receive(router, RT, 59);
    router_receive(router, BE, 1);
    router_build(router, "10.0.2.9", 66);
    router_receive(router, BE, 2);

    worker_pass(router->rig->worker);
    assert_int_equal(router->rig->ports[2].tx.consumer, 62);
    router_serve(router);
    assert_int_equal(stats_of(router, RT)->forwarded, 59);
    assert_int_equal(stats_of(router, BE)->forwarded, 1);
    assert_int_equal(stats_of(router, BE)->drops[DROP_TX_FAILED], 2);
}

static void a_busy_device_is_tried_again_without_a_new_packet(void **state)
{
    struct router *router = *state;

    use_copy_mode(router);
    will_return_count(copy_mode_kick, NULL, 10);
    will_return(copy_mode_kick, router->rig);
    router_build(router, "10.0.2.9", 64);
    router_receive(router, RT, 1);
    for (unsigned pass = 0; pass < 20; pass++)
        worker_pass(router->rig->worker);
    assert_int_equal(stats_of(router, RT)->forwarded, 1);
}

static void a_zero_copy_nic_is_kicked_only_when_it_asks(void **state)
{
    struct router *router = *state;

    router->rig->ports[2].egress.kick = copy_mode_kick;
    router_build(router, "10.0.2.9", 64);
    flood(router, RT, 1); /* a kick would find no mock value, and fail the test */

    router->rig->ports[2].tx.flags = XDP_RING_NEED_WAKEUP;
    will_return(copy_mode_kick, router->rig);
    flood(router, RT, 1);
    assert_int_equal(stats_of(router, RT)->forwarded, 2);
}

static void a_class_shares_its_budget_among_queues_and_none_starves(void **state)
{
    const struct rig_config config = {POLICY_LL_WFQ, 2, {4, 60}, .queues = 4};
    struct router *router = *state;
    struct rig *rig = rig_create(router->network, &config);
    unsigned from_queue[3] = {0};
    uint32_t length;

    rig->ports[2].egress.limit.bytes = UINT32_MAX;
    for (unsigned queue = 0; queue < 3; queue++) {
        router_build(router, "10.0.2.9", 64 + queue);
        while (rig_receive(rig, queue, BE, 0, router->frame, 64, router->length))
            continue;
    }
    for (unsigned pass = 0; pass < 3; pass++)
        worker_pass(rig->worker);
    while (rig_transmit(rig, 2, &length))
        from_queue[length - 64]++;
    assert_memory_equal(from_queue, ((unsigned[]){64, 64, 64}), sizeof(from_queue));

    /* The reserved queue is served in the same turn, ahead of them all. */
    router_build(router, "10.0.2.9", 200);
    rig_receive(rig, 3, RT, 0, router->frame, 64, router->length);
    worker_pass(rig->worker);
    assert_non_null(rig_transmit(rig, 2, &length));
    assert_int_equal(length, 200);
    rig_destroy(rig);
}

static void the_first_rt_packet_shrinks_the_very_next_batch_of_be(void **state)
{
    const struct rig_config config = {
        .policy = POLICY_LL_WFQ, .classes = 2, .prb = {4, 60}, .latency_target_ns = 20 * NS_PER_US};
    struct router *router = *state;

    rig_destroy(router->rig);
    router->rig = rig_create(router->network, &config);
    worker_account(router->rig->worker, clock_now(), NS_PER_MS, 1000);
    assert_int_equal(router->rig->stats.budgets[BE], 64);

    router_build(router, "10.0.2.9", 100);
    router_receive(router, BE, 10);
    router_receive(router, RT, 1);
    assert_int_equal(worker_pass(router->rig->worker), 11);
    assert_int_equal(router->rig->stats.budgets[BE], 10);
}

/* Counts the polls of each of four queues in six rounds: a poll takes a datagram from a socket. */
static void assert_polls(struct worker *worker, const unsigned expected[4])
{
    enum {
        ROUNDS = 6
    };
    int pairs[4][2];

    for (unsigned queue = 0; queue < 4; queue++) {
        assert_int_equal(socketpair(AF_UNIX, SOCK_DGRAM, 0, pairs[queue]), 0);
        for (unsigned i = 0; i <= ROUNDS; i++)
            assert_int_equal(send(pairs[queue][1], "", 1, MSG_DONTWAIT), 1);
        worker->ingress.queues[queue].busy_poll_fd = pairs[queue][0];
    }
    for (unsigned i = 0; i < ROUNDS; i++)
        ingress_busy_poll(&worker->ingress);
    for (unsigned queue = 0; queue < 4; queue++) {
        unsigned polls = ROUNDS + 1;

        while (recv(pairs[queue][0], NULL, 0, MSG_DONTWAIT) == 0)
            polls--;
        assert_int_equal(polls, expected[queue]);
        worker->ingress.queues[queue].busy_poll_fd = -1;
        close(pairs[queue][0]);
        close(pairs[queue][1]);
    }
}

/* The worker has gone on until `now`, in rounds of `round_ns`. */
static void worker_run_until(struct worker *worker, uint64_t now, uint64_t round_ns)
{
    unsigned packets = worker_pass(worker);

    worker->ingress.rounds = (now - worker->ingress.watched_at) / round_ns;
    worker_account(worker, now, 0, packets);
}

static void queues_with_traffic_are_polled_each_round_and_quiet_ones_in_turn(void **state)
{
    const struct rig_config config = {POLICY_LL_WFQ, 2, {4, 60}, .queues = 4};
    struct router *router = *state;
    struct rig *rig = rig_create(router->network, &config);
    struct worker *worker = rig->worker;
    const uint64_t start = NS_PER_S;

    worker->busy_poll = true;
    router_build(router, "10.0.2.9", 64);
    rig_receive(rig, 1, BE, 0, router->frame, 64, router->length);
    worker_run_until(worker, start, NS_PER_US);
    assert_polls(worker, (unsigned[]){2, 6, 2, 2});

    rig_receive(rig, 3, RT, 0, router->frame, 64, router->length);
    worker_run_until(worker, start + QUIET_NS / 2, NS_PER_US);
    assert_polls(worker, (unsigned[]){3, 6, 3, 6});

    worker_run_until(worker, start + QUIET_NS + 1, NS_PER_US);
    assert_polls(worker, (unsigned[]){2, 2, 2, 6});

    /* Turns that come too late to hold the interrupts back are left out, while that lasts. */
    worker_run_until(worker, start + QUIET_NS + 2 * NS_PER_MS, GRO_FLUSH_TIMEOUT_NS / 3);
    assert_polls(worker, (unsigned[]){0, 0, 0, 6});
    worker_run_until(worker, start + QUIET_NS + 4 * NS_PER_MS, GRO_FLUSH_TIMEOUT_NS / 10);
    assert_polls(worker, (unsigned[]){2, 2, 2, 6});
    rig_destroy(rig);
}

static void waits_are_kept_to_an_eighth(void **state)
{
    (void)state;
    for (uint64_t ns = 1; ns <= UINT32_MAX; ns += ns / 7 + 1) {
        struct histogram histogram = {0};

        histogram_add(&histogram, ns);
        histogram_add(&histogram, UINT32_MAX);
        assert_in_range(histogram_quantile(&histogram, 0.5), ns, ns + ns / 8);
        assert_int_equal(histogram_quantile(&histogram, 0.99), UINT32_MAX);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        router_test(full_rings_reach_the_wire_in_the_order_of_their_budgets),
        router_test(a_stuck_egress_full_of_be_takes_nothing_from_rt_or_other_egresses),
        router_test(a_flood_without_a_route_spends_only_its_own_punt_allowance),
        router_test(a_removed_egress_gives_its_frames_back),
        router_test(routes_looked_up_in_advance_are_forgotten_when_the_tables_settle),
        router_test(a_batch_is_kicked_until_it_is_out_and_refusals_are_counted),
        router_test(a_busy_device_is_tried_again_without_a_new_packet),
        router_test(a_zero_copy_nic_is_kicked_only_when_it_asks),
        router_test(a_class_shares_its_budget_among_queues_and_none_starves),
        router_test(the_first_rt_packet_shrinks_the_very_next_batch_of_be),
        router_test(queues_with_traffic_are_polled_each_round_and_quiet_ones_in_turn),
        cmocka_unit_test(waits_are_kept_to_an_eighth),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
