/* What a worker does with a ring of late packets. test_delay.c has the control law. */

#include <string.h>

#include "support/router.h"

#define TARGET (100 * NS_PER_MS)
#define RESERVE 10
#define ECT_0 2

/* Makes BE's queue a standing one, and adds `count` packets that are far too late. */
static void receive_late(struct router *router, unsigned count)
{
    struct rig *rig = router->rig;
    const uint64_t now = clock_now();
    const uint32_t stamp = (uint32_t)(now - 3 * TARGET) | 1;

    rig->tuning.max_delay_ns[BE] = TARGET;
    rig->worker->delays[BE] =
        (struct delay_control){.target_ns = TARGET, .last_late = now, .standing = true};
    rig->worker->ingress.lanes[BE].rings[0].reserve =
        (struct delay_reserve){.since = now, .packets = RESERVE};
    for (unsigned i = 0; i < count; i++) {
        uint8_t *frame = rig_receive(rig, 0, BE, 0, router->frame, router->length, router->length);

        memcpy(frame + offsetof(struct llr_note, stamp), &stamp, sizeof(stamp));
    }
    router_serve(router);
}

static void late_packets_are_dropped_down_to_the_reserve(void **state)
{
    struct router *router = *state;
    const struct class_stats *stats = &router->rig->stats.classes[BE];

    router_build(router, "10.0.2.9", 64);
    receive_late(router, 100);

    assert_int_equal(stats->drops[DROP_MAX_DELAY], 100 - RESERVE);
    assert_int_equal(router_transmit(router, 2), RESERVE);
    assert_int_equal(stats->ecn_marked, 0);
}

static void a_spared_packet_is_marked_if_it_allows_that(void **state)
{
    struct router *router = *state;
    const struct class_stats *stats = &router->rig->stats.classes[BE];

    router_build(router, "fd00:2::9", 100)[1] |= ECT_0 << 4;
    receive_late(router, 100);

    assert_int_equal(stats->drops[DROP_MAX_DELAY], 100 - RESERVE);
    assert_int_equal(router_transmit(router, 2), RESERVE);
    assert_int_equal(stats->ecn_marked, RESERVE);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        router_test(late_packets_are_dropped_down_to_the_reserve),
        router_test(a_spared_packet_is_marked_if_it_allows_that),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
