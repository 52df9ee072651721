/*
 * An egress before models of NICs: slow ones, and ones that misbehave as drivers' sources say they
 * can. No real driver takes part.
 */
#include <stdlib.h>

#include "datapath/shaper.h"
#include "nic/quirks.h"
#include "rig/random.h"
#include "support/router.h"

#define PORT 2
#define BE_LENGTH 100
#define RT_LENGTH 200

static struct rig_port *port_of(const struct router *router)
{
    return &router->rig->ports[PORT];
}

static const struct class_stats *stats_of(const struct router *router, unsigned class)
{
    return &router->rig->stats.classes[class];
}

static void offer(struct router *router, unsigned class, unsigned count)
{
    router_build(router, "10.0.2.9", class == BE ? BE_LENGTH : RT_LENGTH);
    assert_int_equal(router_receive(router, class, count), count);
    router_serve(router);
}

/* Lets the worker's clock run, a millisecond at a time. */
static void time_pass(struct router *router, uint64_t ns)
{
    struct worker *worker = router->rig->worker;

    for (uint64_t passed = 0; passed < ns; passed += NS_PER_MS) {
        worker_account(worker, worker->controller.last.now + NS_PER_MS, 0, 0);
        router_serve(router);
    }
}

static unsigned frames_ahead_of_rt(struct router *router)
{
    unsigned ahead = 0;
    uint32_t length = 0;

    offer(router, RT, 1);
    while (rig_transmit(router->rig, PORT, &length) && length != RT_LENGTH)
        ahead++;
    assert_int_equal(length, RT_LENGTH);
    return ahead;
}

static void a_burst_of_be_waits_outside_the_tx_ring_and_keeps_its_order(void **state)
{
    struct router *router = *state;
    uint32_t length, next = 64;

    for (uint32_t size = 64; size < 564; size++) {
        router_build(router, "10.0.2.9", size);
        router_receive(router, BE, 1);
    }
    router_serve(router);
    assert_in_range(egress_in_flight(&port_of(router)->egress), 1, BYTE_LIMIT_FIRST / 88);

    for (; rig_transmit(router->rig, PORT, &length); router_serve(router))
        assert_int_equal(length, next++);
    assert_int_equal(stats_of(router, BE)->forwarded, 500);
}

static void on_a_full_link_rt_follows_two_full_frames_worth_of_be(void **state)
{
    struct router *router = *state;
    uint32_t length;

    port_of(router)->egress.limit.bytes = 1 << 20; /* as a fast link with rare interrupts left it */
    offer(router, BE, 500);
    for (unsigned ms = 0; ms < 300; ms++) {
        for (unsigned frame = 0; frame < 10; frame++) { /* 10 Mbit/s */
            assert_non_null(rig_transmit(router->rig, PORT, &length));
            offer(router, BE, 1);
        }
        time_pass(router, NS_PER_MS);
    }
    assert_in_range(frames_ahead_of_rt(router), 1, BYTE_LIMIT_LEAST / (BE_LENGTH + 24) + 1);
    assert_int_equal(stats_of(router, BE)->drops[DROP_TX_FULL], 0);
}

static void a_nic_that_completes_in_batches_is_kept_busy(void **state)
{
    struct router *router = *state;
    unsigned sent = 0;
    uint32_t length;

    for (unsigned interrupt = 0; interrupt < 200; interrupt++) {
        offer(router, BE, 200);
        for (sent = 0; rig_transmit(router->rig, PORT, &length);)
            sent++;
        time_pass(router, NS_PER_MS);
    }
    assert_int_equal(sent, 200);
    assert_int_equal(stats_of(router, BE)->forwarded, 200 * 200);
}

static void no_lower_class_starves_behind_another(void **state)
{
    const struct rig_config config = {POLICY_LL_WFQ, 4, {8, 8, 8, 8}, .queues = 1};
    struct router *router = *state;
    unsigned sent[3] = {0};
    uint32_t length;

    rig_destroy(router->rig);
    router->rig = rig_create(router->network, &config);
    for (unsigned class = 0; class < 3; class += 1) {
        router_build(router, "10.0.2.9", 1000 + class);
        router_receive(router, class, 400);
    }
    router_serve(router);
    for (unsigned i = 0; i < 300; i++, router_serve(router)) {
        assert_non_null(rig_transmit(router->rig, PORT, &length));
        sent[length - 1000]++;
    }
    for (unsigned class = 0; class < 3; class += 1)
        assert_in_range(sent[class], 90, 110);
}

static void a_stall_is_counted_and_the_kernel_sends_until_the_frames_are_back(void **state)
{
    struct router *router = *state;

    offer(router, BE, 300);
    offer(router, RT, 5);
    time_pass(router, EGRESS_STALL_NS - 10 * NS_PER_MS);
    assert_false(port_of(router)->egress.stalled);
    time_pass(router, 20 * NS_PER_MS);

    offer(router, RT, 1);
    assert_int_equal(stats_of(router, RT)->punted, 1);
    assert_int_equal(stats_of(router, BE)->drops[DROP_TX_STALLED], 300);
    assert_int_equal(stats_of(router, RT)->drops[DROP_TX_STALLED], 5);
    time_pass(router, 2 * EGRESS_STALL_NS);
    assert_int_equal(router->rig->stats.egress_faults[EGRESS_FAULT_STALL], 1);

    router_transmit(router, PORT);
    assert_int_equal(stats_of(router, BE)->forwarded + stats_of(router, RT)->forwarded, 0);
    offer(router, RT, 1);
    assert_int_equal(router_transmit(router, PORT), 1);
    assert_int_equal(stats_of(router, RT)->forwarded, 1);
}

static void a_stall_empties_the_shaper_too(void **state)
{
    struct router *router = *state;
    struct shaped_link link = {0};
    struct shaper *shaper = rig_allocate(1, sizeof(*shaper));

    shaper->bits_per_s = 8; /* the first packet leaves, and no other */
    shaper->link = &link;
    port_of(router)->egress.shaper = shaper;
    offer(router, BE, 5);
    time_pass(router, 2 * EGRESS_STALL_NS);

    assert_int_equal(stats_of(router, BE)->drops[DROP_TX_STALLED], 5);
    assert_int_equal(shaper_deadline(shaper), UINT64_MAX);
    port_of(router)->egress.shaper = NULL;
    free(shaper);
}

static void a_worker_that_was_stopped_does_not_blame_the_nic(void **state)
{
    struct router *router = *state;

    offer(router, RT, 1);
    worker_account(router->rig->worker, 60 * NS_PER_S, 0, 0);
    assert_false(port_of(router)->egress.stalled);
}

/* ice: no wake-up without a carrier, and none by itself when the carrier returns. */
static int ice_kick(struct egress *egress, const struct frames *frames)
{
    struct rig *rig = mock_ptr_type(struct rig *);
    uint32_t length;

    (void)frames;
    while (rig && rig_transmit(rig, egress->port, &length))
        continue;
    return 0; /* even the refusal is hidden, as igb hides it */
}

static void model_ice_a_wake_up_that_was_ignored_is_repeated(void **state)
{
    struct router *router = *state;

    port_of(router)->egress.kick = ice_kick;
    port_of(router)->tx.flags = XDP_RING_NEED_WAKEUP;
    will_return_count(ice_kick, NULL, 20);
    will_return(ice_kick, router->rig);
    offer(router, RT, 3);
    time_pass(router, 30 * NS_PER_MS);
    assert_int_equal(stats_of(router, RT)->forwarded, 3);
}

static void egress_close(struct router *router)
{
    struct rig_port *port = port_of(router);

    worker_remove_egress(router->rig->worker, &port->egress);
    port->tx.consumer = port->tx.producer;
}

/* ice counts redirected frames as the socket's, so the kernel publishes old slots of the ring. */
static void model_ice_a_surplus_completion_frees_no_frame(void **state)
{
    struct router *router = *state;
    struct rig_port *port = port_of(router);

    for (unsigned lap = 0; lap <= port->egress.tx.size; lap += 8) {
        offer(router, RT, 8);
        router_transmit(router, PORT);
    }
    uint64_t forwarded = stats_of(router, RT)->forwarded;

    port->completion.producer += 3;
    offer(router, RT, 8); /* these may well be the very frames that the old slots name */
    time_pass(router, NS_PER_MS);

    assert_true(port->egress.stalled && port->egress.broken);
    assert_int_equal(router->rig->stats.egress_faults[EGRESS_FAULT_STALE_COMPLETION], 1);
    assert_int_equal(stats_of(router, RT)->forwarded, forwarded);
    assert_int_equal(stats_of(router, RT)->drops[DROP_TX_STALLED], 8);
    offer(router, RT, 1);
    assert_int_equal(stats_of(router, RT)->punted, 1);
    egress_close(router);
}

static void frames_assert_distinct(const struct router *router)
{
    const struct frames *frames = &router->rig->worker->frames;
    const struct rig_ring *fill = &router->rig->queues[0].fill;
    const uint32_t mask = router->rig->worker->ingress.queues[0].fill.mask;
    bool *seen = rig_allocate(frames->count, sizeof(*seen));

    for (uint32_t i = 0; i < frames->free_count; i++)
        seen[frames->free[i]] = true;
    for (uint32_t i = fill->consumer; i != fill->producer; i++)
        seen[frame_number(frames, ((const uint64_t *)fill->slots)[i & mask])] = true;
    assert_null(memchr(seen, false, frames->count));
    assert_int_equal(rig_frames_at_rest(router->rig), frames->count);
    free(seen);
}

static void whatever_is_completed_every_packet_and_frame_is_counted_once(void **state)
{
    const struct rig_config config = {POLICY_LL_WFQ, 2, {4, 60}, .queues = 1};
    struct router *router = *state;
    uint64_t seed = 11;

    for (unsigned round = 0; round < 100; round++) {
        rig_destroy(router->rig);
        router->rig = rig_create(router->network, &config);

        struct rig_port *port = port_of(router);
        uint64_t *completions = (uint64_t *)port->completion.slots;
        unsigned count = 1 + random_next(&seed) % 200, good = random_next(&seed) % 8;
        uint32_t length;

        port->egress.copies = round % 2;
        offer(router, BE, count);
        while (good-- > 0)
            rig_transmit(router->rig, PORT, &length);
        for (unsigned bad = 0; bad < 4; bad++) {
            const uint64_t kinds[] = {random_next(&seed), completions[0], port->tx.slots[9].addr,
                                      random_next(&seed) % (4096 * LLR_FRAME_SIZE)};

            completions[port->completion.producer++] = kinds[random_next(&seed) % 4];
        }
        router_serve(router);
        assert_true(port->egress.broken);
        egress_close(router);

        assert_int_equal(
            stats_of(router, BE)->forwarded + stats_of(router, BE)->drops[DROP_TX_STALLED], count);
        frames_assert_distinct(router);
    }
}

#define IGC_TX_RING_SIZE 256

/* Returns how many descriptors igc would take without room for them, and so never complete. */
static unsigned igc_descriptors_lost(struct router *router)
{
    unsigned lost = 0;
    uint32_t length;

    port_of(router)->egress.limit.bytes = 1 << 20;
    offer(router, BE, 400);
    offer(router, RT, 400);
    while (egress_in_flight(&port_of(router)->egress)) {
        lost += egress_in_flight(&port_of(router)->egress) >= IGC_TX_RING_SIZE;
        rig_transmit(router->rig, PORT, &length);
        router_serve(router);
    }
    return lost;
}

static void model_igc_its_tx_ring_is_never_offered_more_than_it_holds(void **state)
{
    const struct nic_info igc = {.quirks = quirks_find("igc", KERNEL_VERSION(6, 12, 0)),
                                 .tx_ring_size = IGC_TX_RING_SIZE};
    struct router *router = *state;

    assert_true(igc_descriptors_lost(router) > 0);
    port_of(router)->egress.most_in_flight = quirks_most_in_flight(&igc);
    assert_int_equal(igc_descriptors_lost(router), 0);
    assert_int_equal(stats_of(router, BE)->forwarded + stats_of(router, RT)->forwarded, 1600);

    offer(router, BE, 400);
    assert_int_equal(frames_ahead_of_rt(router), IGC_TX_RING_SIZE / 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        router_test(a_burst_of_be_waits_outside_the_tx_ring_and_keeps_its_order),
        router_test(on_a_full_link_rt_follows_two_full_frames_worth_of_be),
        router_test(a_nic_that_completes_in_batches_is_kept_busy),
        router_test(no_lower_class_starves_behind_another),
        router_test(a_stall_is_counted_and_the_kernel_sends_until_the_frames_are_back),
        router_test(a_stall_empties_the_shaper_too),
        router_test(a_worker_that_was_stopped_does_not_blame_the_nic),
        router_test(model_ice_a_wake_up_that_was_ignored_is_repeated),
        router_test(model_ice_a_surplus_completion_frees_no_frame),
        router_test(whatever_is_completed_every_packet_and_frame_is_counted_once),
        router_test(model_igc_its_tx_ring_is_never_offered_more_than_it_holds),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
