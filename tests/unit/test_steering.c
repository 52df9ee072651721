/* What an operator gets from Flow Director, on models of the NICs. */
#include <errno.h>
#include <netinet/in.h>

#include "base/macros.h"
#include "support/nic_models/rig.h"

#define SIP TWO_CLASSES "  - {proto: udp, dport: 5060}\n"
#define VOICE_AND_VIDEO                                     \
    "classes:\n- name: be\n"                                \
    "- {name: video, match: [{proto: udp, dport: 5004}]}\n" \
    "- {name: voice, match: [{proto: udp, dport: 5060}]}\n"
#define QUEUE(number) (UINT64_C(1) << (number))

static uint64_t udp_steer(const struct rig *rig, uint16_t dport)
{
    return model_steer(
        rig->nic, &(struct model_packet){.version = 4, .protocol = IPPROTO_UDP, .dport = dport});
}

static void class_queue_wish(struct rig *rig, const char *name, unsigned queue)
{
    struct class_queue *wish = &rig->options.class_queues[rig->options.class_queue_count++];

    snprintf(wish->name, sizeof(wish->name), "%s", name);
    wish->queue = queue;
}

static void each_class_gets_a_queue_that_nothing_else_reaches(void **state)
{
    struct rig *rig = *state;

    for (unsigned i = 0; rig_drivers[i] != &model_igc; i++) {
        rig_plug(rig, rig_drivers[i], STEER_NTUPLE);
        assert_int_equal(rig_start(rig, VOICE_AND_VIDEO), 0);
        assert_string_equal(steering_mode_name(rig->steering), "ntuple");
        assert_int_equal(steering_class_queue(rig->steering, 0), -1);
        assert_int_equal(steering_class_queue(rig->steering, 1), 2);
        assert_int_equal(steering_class_queue(rig->steering, 2), 3);
        assert_int_equal(udp_steer(rig, 5060), QUEUE(3));
        assert_int_equal(udp_steer(rig, 5004), QUEUE(2));
        assert_int_equal(udp_steer(rig, 53), QUEUE(0) | QUEUE(1));
        rig_stop_clean(rig);
    }
}

static const struct example {
    const struct model_driver *driver;
    const char *rule;
    unsigned filters;
    bool complete;
    const char *reason;
} examples[] = {
    {&model_ixgbe, "{dscp: EF, proto: udp}", 0, false, "cannot match dscp"},
    {&model_ixgbe, "{proto: udp, dport: 16384-32767, src: 10.0.1.0/24}", 1, true, "fragments"},
    {&model_ixgbe, "{proto: udp, dport: [5060, 6000-6015]}", 17, false, "IPv6 is not steered"},
    {&model_ixgbe, "{proto: udp, port: 5060}", 1, false, "share one mask"},
    {&model_ixgbe, "{pcp: [0, 5]}", 1, false, "priority 0 from no tag"},
    {&model_ixgbe, "{dst: 10.0.0.0/8, vlan: 7}", 1, true, ""},
    {&model_i40e, "{proto: udp, dport: 16384-32767}", 0, false, "more filters than there is room"},
    {&model_i40e, "{proto: udp, dport: 5060-5063}", 8, true, "flow-director-atr"},
    {&model_i40e, "{src: 10.0.1.0/30}", 16, true, "tunnelled"},
    {&model_i40e, "{proto: tcp, sport: 179, dst: '2001:db8::1'}", 1, true, "tunnelled"},
    {&model_i40e, "{proto: udp, dst: '2001:db8::/127'}", 1, false, "refused a filter"},
    {&model_i40e, "{vlan: 7, dport: 5060}", 0, false, "cannot match vlan"},
    {&model_ice, "{proto: udp}", 0, false, "needs an address or a port"},
    {&model_ice, "{proto: gre, dst: 10.0.0.1}", 0, false, "some of its protocols"},
    {&model_ice, "{dport: 5060}", 6, true, "tunnelled"},
    {&model_mlx5, "{proto: udp, port: 5060}", 4, true, "fragments"},
    {&model_mlx5, "{proto: udp, dport: 10000-20000, dst: 10.0.0.0/8}", 11, true, "fragments"},
    {&model_mlx5, "{proto: [gre, esp], vlan: 7}", 4, true, ""},
    {&model_mlx5, "{smac: '02:00:00:00:00:01'}", 2, true, ""},
    {&model_mlx5, "{smac: '02:00:00:00:00:01', proto: udp}", 0, false, "these fields together"},

    {&model_bnxt, "{dscp: EF, proto: udp, dport: 5060}", 0, false, "cannot match dscp"},
    {&model_bnxt, "{dst: 10.0.0.0/8}", 2, false, "some of its protocols"},
    {&model_igc, "{dscp: EF}", 4, false, "VLAN-tagged frames are not steered"},
    {&model_igc, "{dscp: [EF, 44, CS5, CS6, CS7]}", 5, false, "use ECN"},
    {&model_igc, "{dscp: 40-48}", 0, false, "more filters than there is room"},
    {&model_igc, "{pcp: 5-6}", 2, true, ""},
    {&model_igc, "{proto: udp, dport: 5060}", 0, false, "cannot match proto, dport"},
};

static void status_says_what_is_in_hardware_and_why_not(void **state)
{
    struct rig *rig = *state;

    for (const struct example *example = examples; example < examples + ARRAY_SIZE(examples);
         example++) {
        char rules[256];

        snprintf(rules, sizeof(rules), TWO_CLASSES "  - %s\n", example->rule);
        rig_plug(rig, example->driver, STEER_AUTO);
        assert_int_equal(rig_start(rig, rules), 0);
        if (rig->nic->filter_count != example->filters ||
            rig_flag(rig, 0, "complete") != example->complete)
            fail_msg("%s, %s: %u filters; %s", rig->nic->name, example->rule,
                     rig->nic->filter_count, rig_reason(rig, 0));
        assert_int_equal(rig_flag(rig, 0, "in_hardware"), example->filters > 0);
        assert_contains(rig_reason(rig, 0), example->reason);
        assert_int_equal(!rig_reason(rig, 0)[0], !example->reason[0]);
        if (example->filters == 0) {
            assert_string_equal(steering_mode_name(rig->steering), "xdp");
            assert_int_equal(rig->nic->writes, 0);
        }
        rig_stop_clean(rig);
    }
}

static void a_lower_class_gives_way_where_filters_would_overlap(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_mlx5, STEER_AUTO);
    assert_int_equal(rig_start(rig, "classes:\n- name: be\n"
                                    "- {name: video, match: [{dst: 10.0.0.0/8}]}\n"
                                    "- {name: voice, match: [{proto: udp, dport: 5060}]}\n"),
                     0);
    assert_contains(rig_reason(rig, 0), "overlaps a filter of a higher class");
    assert_int_equal(steering_class_queue(rig->steering, 1), -1);
    assert_int_equal(udp_steer(rig, 53), QUEUE(0) | QUEUE(1) | QUEUE(2));
    rig_stop_clean(rig);
}

static void the_highest_class_gets_the_only_spare_queue(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_ice, STEER_AUTO);
    model_init(rig->nic, &model_ice, 2);
    assert_int_equal(rig_start(rig, VOICE_AND_VIDEO), 0);
    assert_contains(rig_reason(rig, 0), "no RX queue is left");
    assert_int_equal(udp_steer(rig, 5060), QUEUE(1));
    assert_int_equal(udp_steer(rig, 5004), QUEUE(0));
    rig_stop_clean(rig);
}

static int accept_and_ignore_source(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    spec->h_u.udp_ip4_spec.ip4src = spec->m_u.udp_ip4_spec.ip4src = 0;
    return model_mlx5.accept(model, spec);
}

static void a_filter_that_loses_a_field_is_taken_out_again(void **state)
{
    struct rig *rig = *state;
    struct model_driver careless = model_mlx5;

    careless.name = "unheard_of";
    careless.accept = accept_and_ignore_source;
    rig_plug(rig, &careless, STEER_AUTO);
    assert_int_equal(rig_start(rig, TWO_CLASSES "  - {proto: udp, src: 10.0.0.1, dport: 53}\n"
                                                "  - {proto: udp, dst: 10.0.0.2, dport: 5060}\n"),
                     0);
    assert_contains(rig_reason(rig, 0), "did not keep a filter as given");
    assert_false(rig_flag(rig, 0, "in_hardware"));
    assert_true(rig_flag(rig, 1, "complete"));
    assert_false(udp_steer(rig, 53) & QUEUE(3));
    rig_stop_clean(rig);
}

static void the_operators_filters_keep_their_place_and_their_packets(void **state)
{
    struct rig *rig = *state;

    for (unsigned i = 0; rig_drivers[i] != &model_igc; i++) {
        rig_plug(rig, rig_drivers[i], STEER_NTUPLE);
        rig->nic->requested = rig->nic->active |= MODEL_NTUPLE;
        uint32_t last = rig->nic->capacity - 1;
        assert_int_equal(model_insert(rig->nic, udp_filter(19, RX_CLS_FLOW_DISC, last)), 0);
        assert_int_equal(model_insert(rig->nic, udp_filter(5060, 3, last - 1)), 0);
        assert_int_equal(rig_start(rig, SIP "  - {proto: udp, dport: 19}\n"
                                            "  - {proto: udp, dport: 5061}\n"),
                         0);
        assert_true(rig_flag(rig, 0, "in_hardware"));
        assert_contains(rig_reason(rig, 1), "overlaps a filter of the operator's");
        assert_int_equal(udp_steer(rig, 19), 0);
        assert_int_equal(udp_steer(rig, 5061), QUEUE(3));
        assert_null(strstr(rig_reason(rig, 0), "operator"));

        assert_int_equal(model_insert(rig->nic, udp_filter(80, 3, 0)), 0);
        assert_int_equal(rig_verify(rig), 0);
        assert_contains(rig_reason(rig, 0), "operator's sends other packets to the queue");
        rig_stop(rig);
        assert_int_equal(rig->nic->filter_count, 3);
        assert_int_equal(udp_steer(rig, 5060), QUEUE(3));
    }
}

static void what_the_operator_changed_meanwhile_outlives_us(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_i40e, STEER_NTUPLE);
    assert_int_equal(rig_start(rig, SIP), 0);
    assert_int_equal(model_insert(rig->nic, udp_filter(53, 1, rig->nic->filters[0].location)), 0);
    memset(rig->nic->rss, 0, sizeof(rig->nic->rss));
    rig_stop(rig);
    assert_int_equal(rig->nic->filter_count, 1);
    assert_true(rig->nic->active & MODEL_NTUPLE);
    assert_int_equal(udp_steer(rig, 53), QUEUE(1));
    assert_int_equal(udp_steer(rig, 5060), QUEUE(0));
}

static void the_operators_rss_table_is_narrowed_not_replaced(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_ice, STEER_NTUPLE);
    for (unsigned i = 0; i < MODEL_RSS_SIZE; i++)
        rig->nic->rss[i] = i % 2 ? 1 : 3;
    rig->nic->rss_configured = true;
    assert_int_equal(rig_start(rig, SIP), 0);
    assert_int_equal(udp_steer(rig, 53), QUEUE(1));
    rig_stop_clean(rig);
}

static void a_reload_changes_only_what_differs(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_ixgbe, STEER_AUTO);
    assert_int_equal(rig_start(rig, SIP), 0);
    rig->nic->writes = 0;
    assert_int_equal(rig_apply(rig, SIP), 0);
    assert_int_equal(rig->nic->writes, 0);
    assert_int_equal(rig_apply(rig, TWO_CLASSES "  - {proto: udp, dport: [5060, 5062]}\n"), 0);
    assert_int_equal(rig->nic->writes, 1);

    assert_int_equal(rig_apply(rig, TWO_CLASSES "  - {proto: udp, dport: 16384-32767}\n"), 0);
    assert_int_equal(udp_steer(rig, 20000), QUEUE(3));
    assert_int_equal(rig_apply(rig, TWO_CLASSES "  - {dscp: EF}\n"), 0);
    assert_int_equal(udp_steer(rig, 20000), QUEUE(0) | QUEUE(1) | QUEUE(2) | QUEUE(3));
    assert_int_equal(steering_class_queue(rig->steering, 1), -1);
    rig_stop_clean(rig);
}

static void what_a_reset_loses_is_put_back(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_ixgbe, STEER_NTUPLE);
    assert_int_equal(rig_start(rig, SIP), 0);
    model_reset(rig->nic);
    rig->nic->filter_count = 0;
    assert_true(udp_steer(rig, 53) & QUEUE(3));
    assert_int_equal(rig_verify(rig), 0);
    assert_int_equal(udp_steer(rig, 5060), QUEUE(3));
    assert_false(udp_steer(rig, 53) & QUEUE(3));
    model_reset(rig->nic); /* XDP is detached */
    rig_stop_clean(rig);
}

static void ntuple_fails_where_auto_falls_back(void **state)
{
    struct rig *rig = *state;
    struct model_driver old_bnxt = model_bnxt;

    rig_plug(rig, &model_ixgbe, STEER_NTUPLE);
    assert_int_equal(rig_start(rig, TWO_CLASSES "  - {dscp: EF}\n"), -EOPNOTSUPP);
    assert_contains(rig->error.text, "({dscp: EF}: the NIC cannot match dscp)");
    rig_stop_clean(rig);

    rig->nic->changeable = 0;
    assert_int_equal(rig_start(rig, SIP), -EOPNOTSUPP);
    assert_contains(rig->error.text, "has no ntuple filters");
    rig_stop_clean(rig);

    old_bnxt.picks_location = false;
    rig_plug(rig, &old_bnxt, STEER_AUTO);
    assert_int_equal(rig_start(rig, SIP), 0);
    assert_string_equal(steering_mode_name(rig->steering), "xdp");
    assert_contains(rig_reason(rig, 0), "this kernel's bnxt_en driver takes no ntuple filters");
    assert_contains(rig->log, "takes no ntuple filters");
    rig_stop_clean(rig);
}

static void manual_and_xdp_change_nothing(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_i40e, STEER_MANUAL);
    class_queue_wish(rig, "video", 3);
    assert_int_equal(rig_start(rig, VOICE_AND_VIDEO), 0);
    assert_string_equal(steering_mode_name(rig->steering), "manual");
    assert_int_equal(steering_class_queue(rig->steering, 1), 3);
    assert_int_equal(steering_class_queue(rig->steering, 2), 2);
    assert_contains(rig->log, "RSS sends other packets there");
    rig_stop(rig);

    rig->options.steer = STEER_XDP;
    assert_int_equal(rig_start(rig, VOICE_AND_VIDEO), 0);
    assert_int_equal(steering_class_queue(rig->steering, 1), -1);
    rig_stop(rig);
    assert_int_equal(rig->nic->writes, 0);
}

static void class_queue_is_obeyed_or_refused(void **state)
{
    static const struct {
        const char *name;
        unsigned queue;
        const char *message;
    } mistakes[] = {
        {"video", 4, "the last RX queue of lo is 3"},
        {"video", 0, "queue 0 cannot be reserved"},
        {"video", 1, "another class has that queue"},
        {"be", 2, "other than the lowest"},
    };
    struct rig *rig = *state;

    rig_plug(rig, &model_mlx5, STEER_AUTO);
    class_queue_wish(rig, "voice", 1);
    assert_int_equal(rig_start(rig, VOICE_AND_VIDEO), 0);
    assert_int_equal(udp_steer(rig, 5060), QUEUE(1));
    assert_int_equal(udp_steer(rig, 53), QUEUE(0) | QUEUE(2));
    rig_stop_clean(rig);
    for (unsigned i = 0; i < ARRAY_SIZE(mistakes); i++) {
        rig->options.class_queue_count = 1;
        class_queue_wish(rig, mistakes[i].name, mistakes[i].queue);
        assert_int_equal(rig_start(rig, VOICE_AND_VIDEO), -EINVAL);
        assert_contains(rig->error.text, mistakes[i].message);
        rig_stop_clean(rig);
    }
}

static void the_table_is_filled_to_the_limit_and_no_further(void **state)
{
    struct rig *rig = *state;

    rig_plug(rig, &model_ice, STEER_NTUPLE);
    assert_int_equal(rig_start(rig,
                               TWO_CLASSES "  - {proto: udp, dst: 10.0.0.1, dport: 1024-2047}\n"
                                           "  - {proto: tcp, dst: 10.0.0.1, dport: 179}\n"),
                     0);
    assert_int_equal(rig->nic->filter_count, 1024);
    assert_contains(rig_reason(rig, 1), "room");
    rig_stop_clean(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(each_class_gets_a_queue_that_nothing_else_reaches),
        RIG_TEST(status_says_what_is_in_hardware_and_why_not),
        RIG_TEST(a_lower_class_gives_way_where_filters_would_overlap),
        RIG_TEST(the_highest_class_gets_the_only_spare_queue),
        RIG_TEST(a_filter_that_loses_a_field_is_taken_out_again),
        RIG_TEST(the_operators_filters_keep_their_place_and_their_packets),
        RIG_TEST(what_the_operator_changed_meanwhile_outlives_us),
        RIG_TEST(the_operators_rss_table_is_narrowed_not_replaced),
        RIG_TEST(a_reload_changes_only_what_differs),
        RIG_TEST(what_a_reset_loses_is_put_back),
        RIG_TEST(ntuple_fails_where_auto_falls_back),
        RIG_TEST(manual_and_xdp_change_nothing),
        RIG_TEST(class_queue_is_obeyed_or_refused),
        RIG_TEST(the_table_is_filled_to_the_limit_and_no_further),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
