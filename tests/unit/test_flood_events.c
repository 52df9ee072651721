/* Floods as events, and their signatures, from logs that are filled as the XDP program does. */
#include <arpa/inet.h>
#include <stdlib.h>

#include "base/macros.h"
#include "floods/events.h"
#include "support/unit.h"

#define TICK_NS (250 * NS_PER_MS)
#define SERVER 0x0a000101 /* 10.0.1.1 */
#define CPUS 2

struct site {
    struct llr_flood_log logs[CPUS];
    struct port_floods floods;
    uint64_t now, next_tick;
    unsigned began, ended;
};

static void site_advance(struct site *site, uint64_t ns)
{
    for (site->now += ns; site->next_tick <= site->now; site->next_tick += TICK_NS) {
        enum flood_news news = port_floods_follow(&site->floods, site->logs, CPUS, site->next_tick);

        site->began += news == FLOOD_BEGAN;
        site->ended += news == FLOOD_ENDED;
    }
}

/* One packet in `every` is in excess. The CPUs take turns, as they do under RSS. */
static void site_flood(struct site *site, uint64_t pps, uint64_t ms, unsigned every)
{
    for (uint64_t i = 0; i < pps * ms / 1000; i++) {
        struct llr_flood_log *log = &site->logs[i % CPUS];

        site_advance(site, NS_PER_S / pps);
        log->offered++;
        if (i / CPUS % every == 0 && llr_flood_log_count(log))
            llr_flood_log_note(log, site->now);
    }
}

static int site_create(void **state)
{
    struct site *site = *state = calloc(1, sizeof(*site));

    site->now = site->next_tick = 100 * NS_PER_S;
    return 0;
}

static int site_destroy(void **state)
{
    free(*state);
    return 0;
}

static void assert_near(uint64_t value, uint64_t truth)
{
    assert_in_range(value, truth * 19 / 20, truth * 21 / 20);
}

static void floods_a_quarter_of_a_minute_apart_are_two_events(void **state)
{
    struct site *site = *state;
    const struct flood *flood = &site->floods.latest;

    for (uint64_t round = 1; round <= 2; round++) {
        site_flood(site, 100000, 500, 2);
        site_flood(site, 250000 * round, 500, 2);
        site_advance(site, 15 * NS_PER_S);
        assert_int_equal(site->began, round);
        assert_int_equal(site->ended, round);
        assert_near(flood->last_at - flood->began_at, NS_PER_S);
        assert_near(flood_peak_pps(flood), 250000 * round);
        assert_near(flood->excess, (100000 + 250000 * round) / 4);
    }
}

static void pulses_under_ten_seconds_apart_are_one_event_with_their_own_rate(void **state)
{
    struct site *site = *state;

    for (unsigned pulse = 0; pulse < 3; pulse++) {
        site_flood(site, 200000, 200, 2);
        site_advance(site, 9 * NS_PER_S);
    }
    assert_int_equal(site->began, 1);
    assert_int_equal(site->ended, 0);
    assert_near(site->floods.latest.last_at - site->floods.latest.began_at, 18600 * NS_PER_MS);
    assert_near(flood_peak_pps(&site->floods.latest), 200000);
}

static void a_stall_or_a_slight_excess_is_no_flood(void **state)
{
    struct site *site = *state;

    site_flood(site, 500000, 10, 1);
    site_advance(site, 5 * NS_PER_S);
    site_flood(site, 200000, 2000, 50);
    site_advance(site, 5 * NS_PER_S);
    assert_int_equal(site->began, 0);
}

static void what_the_nic_lost_is_part_of_the_peak(void **state)
{
    struct site *site = *state;

    site_flood(site, 100000, 2000, 2);
    site->floods.latest.nic_dropped = 600000;
    site_advance(site, NS_PER_S);
    assert_near(flood_peak_pps(&site->floods.latest), 400000);
}

static struct llr_flood_sample udp(uint32_t source, uint16_t sport, uint16_t dport, uint16_t length)
{
    return (struct llr_flood_sample){.traits = {.ethertype = htons(0x0800),
                                                .version = 4,
                                                .protocol = LLR_PROTOCOL_UDP,
                                                .source = {htonl(source)},
                                                .destination = {htonl(SERVER)},
                                                .sport = sport,
                                                .dport = dport,
                                                .length = length,
                                                .ttl = 40 + source % 23}};
}

static void a_signature_names_what_is_common_and_ignores_a_few_strays(void **state
                                                                      __attribute__((unused)))
{
    static struct samples flood, none;

    for (uint64_t i = 0; i < 5000; i++) {
        uint64_t chance = llr_mix(i + 1);
        struct llr_flood_sample sample =
            udp(chance, i % 100 ? (i % 2 ? 53 : 123) : 7, chance >> 32, 100 + (chance >> 48) % 999);

        samples_add(&flood, &sample);
    }
    assert_string_equal(signature_find(&flood, &none).bytes,
                        "{dscp: CS0, proto: udp, sport: [53, 123], dst: 10.0.1.1}");
}

static void a_signature_leaves_out_calls_that_look_like_the_flood(void **state
                                                                  __attribute__((unused)))
{
    static struct samples flood, calls;

    for (uint64_t i = 0; i < 500; i++) {
        uint64_t chance = llr_mix(i + 1);
        struct llr_flood_sample sample = udp(chance, 40000 + (chance >> 32) % 20000, 5004, 200);
        struct llr_flood_sample call = udp(llr_mix(chance), 16384 + i % 50, 5004, 200);

        samples_add(&flood, &sample);
        samples_add(&calls, &call);
    }
    assert_string_equal(
        signature_find(&flood, &calls).bytes,
        "{dscp: CS0, proto: udp, sport: 32768-65535, dport: 5004, dst: 10.0.1.1, length: 200}");
}

static void calls_among_a_floods_samples_do_not_widen_its_signature(void **state
                                                                    __attribute__((unused)))
{
    static struct samples flood = {.has_real_traffic = true}, calls;

    for (uint64_t i = 0; i < 500; i++) {
        uint64_t chance = llr_mix(i + 1);
        struct llr_flood_sample sample = udp(chance, 53, chance >> 32, 200);
        struct llr_flood_sample call = udp(llr_mix(chance), 16384 + i, 5004, 200);

        samples_add(&flood, i % 10 ? &sample : &call);
        samples_add(&calls, &call);
    }
    assert_string_equal(signature_find(&flood, &calls).bytes,
                        "{dscp: CS0, proto: udp, sport: 53, dst: 10.0.1.1, length: 200}");
}

#define site_test(name) cmocka_unit_test_setup_teardown(name, site_create, site_destroy)

int main(void)
{
    const struct CMUnitTest tests[] = {
        site_test(floods_a_quarter_of_a_minute_apart_are_two_events),
        site_test(pulses_under_ten_seconds_apart_are_one_event_with_their_own_rate),
        site_test(a_stall_or_a_slight_excess_is_no_flood),
        site_test(what_the_nic_lost_is_part_of_the_peak),
        cmocka_unit_test(a_signature_names_what_is_common_and_ignores_a_few_strays),
        cmocka_unit_test(a_signature_leaves_out_calls_that_look_like_the_flood),
        cmocka_unit_test(calls_among_a_floods_samples_do_not_widen_its_signature),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
