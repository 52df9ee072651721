/* The mirror on made-up messages: the limits and races that a real kernel seldom shows. */
#include <stdio.h>

#include "control/route_answer.h"
#include "support/messages.h"
#include "support/unit.h"

#define ADD (NLM_F_CREATE | NLM_F_EXCL)
#define APPEND (NLM_F_CREATE | NLM_F_APPEND)

static struct route_message by(const char *prefix, uint8_t length, int ifindex)
{
    return (struct route_message){prefix, length, ifindex, NULL, 0};
}

static void assert_goes(struct mirror *mirror, const char *address, const char *way)
{
    char answer[128] = "", expected[128];
    FILE *out = fmemopen(answer, sizeof(answer), "w");

    mirror_commit(mirror);
    assert_true(route_answer(&(struct route_question){.links = &mirror->links}, address,
                             strlen(address), out));
    fclose(out);
    snprintf(expected, sizeof(expected), "%s %s\n", address, way);
    assert_string_equal(answer, expected);
}

static void ties_are_ordered_as_the_kernel_orders_them(void **state)
{
    struct mirror *mirror = messages_start(MIRROR_LIMITS);

    (void)state;
    messages_go_live(mirror);
    messages_route(mirror, RTM_NEWROUTE, ADD, by("10.0.0.0", 8, 4));
    messages_route(mirror, RTM_NEWROUTE, ADD, by("10.5.0.0", 16, 1));
    messages_route(mirror, RTM_NEWROUTE, APPEND, by("10.5.0.0", 16, 2));
    assert_goes(mirror, "10.5.0.1", "dev eth1");
    messages_route(mirror, RTM_NEWROUTE, NLM_F_CREATE, by("10.5.0.0", 16, 3));
    assert_goes(mirror, "10.5.0.1", "dev eth3");

    /* How the kernel repeats a route whose nexthop object changed: it replaces nothing. */
    messages_route(mirror, RTM_NEWROUTE, NLM_F_REPLACE, by("10.5.0.0", 16, 2));
    assert_goes(mirror, "10.5.0.1", "dev eth3");

    messages_route(mirror, RTM_DELROUTE, 0, by("10.5.0.0", 16, 3));
    messages_route(mirror, RTM_DELROUTE, 0, by("10.5.0.0", 16, 1));
    assert_goes(mirror, "10.5.0.1", "dev eth2");
    messages_route(mirror, RTM_DELROUTE, 0, by("10.5.0.0", 16, 2));
    assert_goes(mirror, "10.5.0.1", "dev eth4");
    mirror_destroy(mirror);
}

static void only_what_can_hide_a_change_makes_it_stale(void **state)
{
    struct mirror *mirror = messages_start(MIRROR_LIMITS);

    (void)state;
    messages_route(mirror, RTM_NEWROUTE, 0, by("10.5.0.0", 16, 1));
    messages_go_live(mirror);
    messages_link(mirror, 2, false);
    assert_goes(mirror, "10.5.0.1", "dev eth1");

    messages_link(mirror, 1, false);
    assert_int_equal(mirror->phase, MIRROR_STALE);
    assert_null(mirror->fib->tables[LLR_IPV4]); /* at once, before any commit */
    mirror_destroy(mirror);
}

static void deleting_an_unknown_route_shows_a_wrong_copy_except_in_the_replay(void **state)
{
    struct mirror *mirror = messages_start(MIRROR_LIMITS);

    (void)state;
    mirror_end_dump(mirror);
    messages_route(mirror, RTM_DELROUTE, 0, by("10.5.0.0", 16, 1));
    mirror_end_replay(mirror);
    assert_int_equal(mirror->phase, MIRROR_LIVE);

    messages_route(mirror, RTM_DELROUTE, 0, by("10.5.0.0", 16, 1));
    assert_int_equal(mirror->phase, MIRROR_STALE);
    mirror_destroy(mirror);
}

static void a_replayed_change_among_ties_leaves_the_prefix_to_the_kernel(void **state)
{
    struct mirror *mirror = messages_start(MIRROR_LIMITS);

    (void)state;
    messages_route(mirror, RTM_NEWROUTE, 0, by("10.0.0.0", 8, 4));
    messages_route(mirror, RTM_NEWROUTE, 0, by("10.5.0.0", 16, 1));
    messages_route(mirror, RTM_NEWROUTE, 0, by("10.5.0.0", 16, 2));
    mirror_end_dump(mirror);
    messages_route(mirror, RTM_NEWROUTE, NLM_F_REPLACE, by("10.5.0.0", 16, 3));
    mirror_end_replay(mirror);

    assert_goes(mirror, "10.5.0.1", "kernel");
    assert_goes(mirror, "10.6.0.1", "dev eth4");
    assert_true(mirror->valid_until < UINT64_MAX);
    mirror_destroy(mirror);
}

static void past_either_limit_the_kernel_forwards_the_family(void **state)
{
    const struct rib_limits limits[] = {{.routes = 2, .lpm_nodes = 99}, {99, .lpm_nodes = 5}};

    (void)state;
    for (size_t i = 0; i < ARRAY_SIZE(limits); i++) {
        struct mirror *mirror = messages_start(limits[i]);

        messages_go_live(mirror);
        messages_route(mirror, RTM_NEWROUTE, ADD, by("10.1.0.1", 32, 1));
        messages_route(mirror, RTM_NEWROUTE, ADD, by("10.2.0.1", 32, 2));
        assert_goes(mirror, "10.2.0.1", "dev eth2");

        messages_route(mirror, RTM_NEWROUTE, ADD, by("10.3.0.1", 32, 3));
        assert_goes(mirror, "10.2.0.1", "kernel");
        assert_string_equal(mirror->families[LLR_IPV4].fallback.cause,
                            "there are more routes than the tables hold");

        /* Reading millions of routes again is worth it only once they may fit. */
        messages_route(mirror, RTM_NEWROUTE, ADD, by("10.4.0.1", 32, 4));
        messages_route(mirror, RTM_NEWROUTE, ADD, by("10.5.0.1", 32, 4));
        messages_route(mirror, RTM_NEWROUTE, NLM_F_REPLACE, by("10.5.0.1", 32, 3));
        messages_route(mirror, RTM_DELROUTE, 0, by("10.5.0.1", 32, 3));
        assert_true(mirror->valid_until == UINT64_MAX);
        messages_route(mirror, RTM_DELROUTE, 0, by("10.4.0.1", 32, 4));
        messages_route(mirror, RTM_DELROUTE, 0, by("10.3.0.1", 32, 3));
        assert_true(mirror->valid_until < UINT64_MAX);
        mirror_destroy(mirror);
    }
}

/* Any user may ask for a route, and that commits. */
static void a_commit_without_news_waits_for_no_worker(void **state)
{
    struct mirror *mirror = messages_start(MIRROR_LIMITS);

    (void)state;
    messages_go_live(mirror);

    uint64_t version = mirror->fib->version;

    assert_goes(mirror, "10.5.0.1", "kernel");
    assert_int_equal(mirror->fib->version, version);
    messages_route(mirror, RTM_NEWROUTE, ADD, by("10.5.0.0", 16, 1));
    assert_goes(mirror, "10.5.0.1", "dev eth1");
    assert_int_equal(mirror->fib->version, version + 1);
    mirror_destroy(mirror);
}

static void route_with_own_gateway(struct mirror *mirror, uint16_t type, unsigned number)
{
    char prefix[32], gateway[32];

    snprintf(prefix, sizeof(prefix), "%u.%u.%u.0", 20 + (number >> 16), number >> 8 & 255,
             number & 255);
    snprintf(gateway, sizeof(gateway), "10.%u.%u.%u", number >> 16, number >> 8 & 255,
             number & 255);
    messages_route(mirror, type, ADD, (struct route_message){prefix, 24, 1, gateway, 0});
}

static void past_the_route_ids_only_the_further_prefixes_go_to_the_kernel(void **state)
{
    struct mirror *mirror = messages_start(MIRROR_LIMITS);
    const unsigned ids = ROUTE_ID_LIMIT - ROUTE_ID_FIRST;

    (void)state;
    messages_go_live(mirror);
    for (unsigned number = 0; number <= ids; number++)
        route_with_own_gateway(mirror, RTM_NEWROUTE, number);
    assert_goes(mirror, "20.255.252.1", "via 10.0.255.252 dev eth1");
    assert_goes(mirror, "20.255.253.1", "kernel");
    assert_int_equal(mirror->families[LLR_IPV4].rib->paths.without_id, 1); /* for status */

    /* An id is used again only once the workers cannot be holding it. */
    route_with_own_gateway(mirror, RTM_DELROUTE, 7);
    route_with_own_gateway(mirror, RTM_NEWROUTE, 1 << 16);
    assert_goes(mirror, "21.0.0.1", "kernel");
    route_with_own_gateway(mirror, RTM_NEWROUTE, (1 << 16) + 1);
    assert_goes(mirror, "21.0.1.1", "via 10.1.0.1 dev eth1");
    mirror_destroy(mirror);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ties_are_ordered_as_the_kernel_orders_them),
        cmocka_unit_test(only_what_can_hide_a_change_makes_it_stale),
        cmocka_unit_test(deleting_an_unknown_route_shows_a_wrong_copy_except_in_the_replay),
        cmocka_unit_test(a_replayed_change_among_ties_leaves_the_prefix_to_the_kernel),
        cmocka_unit_test(a_commit_without_news_waits_for_no_worker),
        cmocka_unit_test(past_either_limit_the_kernel_forwards_the_family),
        cmocka_unit_test(past_the_route_ids_only_the_further_prefixes_go_to_the_kernel),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
