/* The scheduler alone. A trace shows each batch as lane and size, and | for each kick. */
#include <stdio.h>
#include <string.h>

#include "datapath/scheduler.h"
#include "rig/random.h"
#include "support/unit.h"

#define PLENTY 1000000

/* Lanes are a, b, c... from the lowest. */
struct rings {
    struct scheduler scheduler;
    unsigned waiting[LLR_MAX_CLASSES];
    unsigned served[LLR_MAX_CLASSES];
    unsigned unsent, largest_kick;
    char trace[512];
};

static void trace_add(struct rings *rings, const char *word)
{
    size_t used = strlen(rings->trace);

    snprintf(rings->trace + used, sizeof(rings->trace) - used, "%s%s", used ? " " : "", word);
}

static unsigned serve(void *context, unsigned lane, unsigned budget)
{
    struct rings *rings = context;
    unsigned count = MIN(budget, rings->waiting[lane]);
    char word[16];

    assert_true(budget > 0);
    rings->waiting[lane] -= count;
    rings->served[lane] += count;
    rings->unsent += count;
    snprintf(word, sizeof(word), "%c%u", 'a' + lane, count);
    if (count)
        trace_add(rings, word);
    return count;
}

static void round_end(void *context)
{
    struct rings *rings = context;

    if (rings->unsent)
        trace_add(rings, "|");
    rings->largest_kick = MAX(rings->largest_kick, rings->unsent);
    rings->unsent = 0;
}

static void do_nothing(void *context)
{
    (void)context;
}

static void rings_init(struct rings *rings, enum policy policy, unsigned classes,
                       const uint32_t *prb, unsigned device_budget)
{
    *rings = (struct rings){0};
    scheduler_init(&rings->scheduler, policy, classes);
    rings->scheduler.device_budget = device_budget;
    for (unsigned lane = 0; lane < policy_lanes(policy, classes); lane++)
        rings->scheduler.budgets[lane] = policy_budget(policy, prb, lane, device_budget);
}

static unsigned pass(struct rings *rings)
{
    static const struct scheduler_steps steps = {do_nothing, serve, round_end, do_nothing};

    return scheduler_pass(&rings->scheduler, &steps, rings);
}

static void assert_drains_as(struct rings *rings, const char *expected)
{
    while (pass(rings))
        continue;
    assert_string_equal(rings->trace, expected);
}

static void assert_order(enum policy policy, unsigned be, unsigned rt, const char *expected)
{
    struct rings rings;

    rings_init(&rings, policy, 2, (const uint32_t[]){4, 60}, 64);
    rings.waiting[0] = be;
    rings.waiting[1] = rt;
    assert_drains_as(&rings, expected);
}

static void ll_wfq_serves_each_ring_up_to_its_budget(void **state)
{
    (void)state;
    assert_order(POLICY_LL_WFQ, 10, 130, "b60 a4 | b60 a4 | b10 a2 |");
    assert_order(POLICY_LL_WFQ, 10, 1, "b1 a4 | a4 | a2 |");
}

static void ll_rr_gives_every_ring_the_first_budget(void **state)
{
    (void)state;
    assert_order(POLICY_LL_RR, 10, 14, "b4 a4 | b4 a4 | b4 a2 | b2 |");
}

static void rr_makes_each_ring_a_device(void **state)
{
    (void)state;
    assert_order(POLICY_RR, 150, 70, "b64 | a64 | b6 | a64 | a22 |");
}

static void sq_has_one_ring(void **state)
{
    (void)state;
    assert_int_equal(policy_lanes(POLICY_SQ, 8), 1);
    assert_order(POLICY_SQ, 150, 0, "a64 | a64 | a22 |");
}

static void a_turn_cut_short_resumes_where_it_stopped(void **state)
{
    struct rings rings;

    (void)state;
    rings_init(&rings, POLICY_LL_WFQ, 2, (const uint32_t[]){4, 20}, 8);
    rings.waiting[0] = 6;
    rings.waiting[1] = 25;
    assert_drains_as(&rings, "b8 b8 b4 a4 | b5 a2 |");
}

static void after_idling_the_highest_class_goes_first(void **state)
{
    struct rings rings;

    (void)state;
    rings_init(&rings, POLICY_LL_WFQ, 3, (const uint32_t[]){4, 4, 4}, 64);
    rings.waiting[1] = 1;
    assert_int_equal(pass(&rings), 1);
    rings.waiting[0] = rings.waiting[1] = rings.waiting[2] = 1;
    assert_drains_as(&rings, "b1 | c1 b1 a1 |");
}

static void a_budget_may_shrink_under_a_turn_cut_short(void **state)
{
    struct rings rings;

    (void)state;
    rings_init(&rings, POLICY_LL_WFQ, 2, (const uint32_t[]){50, 4}, 10);
    rings.waiting[0] = 14;
    assert_int_equal(pass(&rings), 10);
    rings.scheduler.budgets[0] = 2;
    rings.waiting[1] = 1;
    assert_drains_as(&rings, "a10 a1 | b1 a2 | a1 |");
}

/* Whatever the budgets: full rings share by them, none starves, and no kick exceeds a round. */
static void full_rings_are_served_in_the_ratio_of_their_budgets(void **state)
{
    uint64_t seed = 1;

    (void)state;
    for (unsigned trial = 0; trial < 300; trial++) {
        unsigned classes = 1 + trial % LLR_MAX_CLASSES, round = 0, total = 0;
        unsigned device_budget = 1 + random_next(&seed) % 100;
        uint32_t prb[LLR_MAX_CLASSES];
        struct rings rings;

        for (unsigned lane = 0; lane < classes; lane++)
            round += prb[lane] = 1 + random_next(&seed) % 90;
        rings_init(&rings, POLICY_LL_WFQ, classes, prb, device_budget);
        for (unsigned lane = 0; lane < classes; lane++)
            rings.waiting[lane] = PLENTY;

        for (unsigned i = 0; i < round; i++)
            total += pass(&rings);
        assert_int_equal(total, round * device_budget);
        for (unsigned lane = 0; lane < classes; lane++)
            assert_int_equal(rings.served[lane], prb[lane] * device_budget);
        assert_in_range(rings.largest_kick, 1, round);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ll_wfq_serves_each_ring_up_to_its_budget),
        cmocka_unit_test(ll_rr_gives_every_ring_the_first_budget),
        cmocka_unit_test(rr_makes_each_ring_a_device),
        cmocka_unit_test(sq_has_one_ring),
        cmocka_unit_test(a_turn_cut_short_resumes_where_it_stopped),
        cmocka_unit_test(after_idling_the_highest_class_goes_first),
        cmocka_unit_test(a_budget_may_shrink_under_a_turn_cut_short),
        cmocka_unit_test(full_rings_are_served_in_the_ratio_of_their_budgets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
