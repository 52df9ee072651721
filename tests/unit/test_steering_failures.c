/* A model NIC fails at each ethtool call in turn, or the router is killed at each change. */
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/macros.h"
#include "support/nic_models/rig.h"

/* Every driver can steer by some of each. The reload moves filters and reserves a second queue. */
#define FIRST                                                                          \
    "classes:\n- name: be\n- {name: video, match: [{flex: {offset: 40, value: 1}}]}\n" \
    "- {name: voice, match: [{proto: udp, dport: [5060, 5062]}, {pcp: [5, 6]}]}\n"
#define SECOND                                                                              \
    "classes:\n- name: be\n- {name: video, match: [{proto: udp, dport: 5004}, {pcp: 4}]}\n" \
    "- {name: voice, match: [{proto: udp, dport: [5060, 5064]}, {pcp: [5, 7]}]}\n"

static void fail_at(struct model *nic, unsigned call, bool for_good)
{
    nic->calls = 0;
    nic->fail_from = call;
    nic->fail_until = for_good ? UINT_MAX : call;
}

/* Whether the failure came to pass. If not, every call has had its turn. */
static bool fail_no_more(struct model *nic)
{
    nic->fail_until = 0;
    return nic->calls >= nic->fail_from;
}

static void recovery_check(struct rig *rig, const struct model *found)
{
    rig->options.steer = STEER_XDP;
    assert_int_equal(rig_open(rig, FIRST), 0);
    rig->found = *found;
    assert_true(model_same(rig->nic, found, true));
    rig_stop_clean(rig);
}

static void starts_fail(struct rig *rig, const struct model_driver *driver, enum steer_mode mode)
{
    unsigned given_up = 0;

    for (unsigned call = 1;; call++) {
        rig_plug(rig, driver, mode);
        fail_at(rig->nic, call, false);
        int result = rig_start(rig, FIRST);
        bool failed = fail_no_more(rig->nic);
        bool steers = result == 0 && steering_class_queue(rig->steering, 2) == 3;

        /* Under auto, only a NIC that cannot even be described stops the start. */
        assert_true(result < 0 ? mode == STEER_NTUPLE || !rig->steering
                               : steers || mode == STEER_AUTO);
        if (result == 0 && !steers) {
            assert_true(model_same(rig->nic, &rig->found, true));
            assert_false(rig_flag(rig, 1, "in_hardware") || rig_flag(rig, 2, "in_hardware"));
            assert_contains(rig->log, "share");
        }
        given_up += !steers;
        rig_stop_clean(rig);
        if (!failed)
            break;
    }
    assert_true(given_up > 10);
}

static void a_failed_start_leaves_the_nic_as_it_was(void **state)
{
    for (unsigned i = 0; i < ARRAY_SIZE(rig_drivers); i++) {
        starts_fail(*state, rig_drivers[i], STEER_NTUPLE);
        starts_fail(*state, rig_drivers[i], STEER_AUTO);
    }
}

static void reloads_fail(struct rig *rig, const struct model_driver *driver, struct model *before)
{
    unsigned refused = 0;
    bool failed = true;

    for (unsigned call = 1; failed; call++) {
        rig_plug(rig, driver, STEER_NTUPLE);
        assert_int_equal(rig_start(rig, FIRST), 0);
        *before = *rig->nic;
        fail_at(rig->nic, call, false);
        int result = rig_apply(rig, SECOND);
        failed = fail_no_more(rig->nic);

        assert_int_equal(model_same(rig->nic, before, false), result < 0);
        assert_int_equal(steering_class_queue(rig->steering, 1), result < 0 ? -1 : 2);
        assert_int_equal(steering_class_queue(rig->steering, 2), 3);
        refused += result < 0;
        rig_stop_clean(rig);
    }
    assert_true(refused > 10);
}

static void a_failed_reload_leaves_the_earlier_filters(void **state)
{
    struct model before;

    for (unsigned i = 0; i < ARRAY_SIZE(rig_drivers); i++)
        reloads_fail(*state, rig_drivers[i], &before);
}

static void life_run(struct rig *rig)
{
    if (rig_start(rig, FIRST) == 0)
        rig_apply(rig, SECOND);
    rig_stop(rig);
}

static void what_a_dead_nic_kept_is_undone_at_the_next_start(void **state)
{
    struct rig *rig = *state;

    for (unsigned i = 0; i < ARRAY_SIZE(rig_drivers); i++) {
        unsigned left_changed = 0;
        bool failed = true;

        for (unsigned call = 1; failed; call++) {
            rig_plug(rig, rig_drivers[i], call % 2 ? STEER_AUTO : STEER_NTUPLE);
            struct model found = *rig->nic;
            fail_at(rig->nic, call, true);
            life_run(rig);
            failed = fail_no_more(rig->nic);
            left_changed += !model_same(rig->nic, &found, true);
            recovery_check(rig, &found);
        }
        assert_true(left_changed > 10);
    }
}

static bool life_killed(struct rig *rig, unsigned point)
{
    int status;

    rig->nic->kill_at = point;
    pid_t child = fork();
    if (child == 0) {
        life_run(rig);
        _exit(0);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));
    rig->nic->kill_at = 0;
    return status != 0;
}

static void what_kill_9_left_is_undone_at_the_next_start(void **state)
{
    struct rig *rig = *state;

    for (unsigned i = 0; i < ARRAY_SIZE(rig_drivers); i++) {
        unsigned left_changed = 0;
        bool killed = true;

        for (unsigned point = 1; killed; point++) {
            rig_plug(rig, rig_drivers[i], STEER_NTUPLE);
            if (rig_drivers[i] == &model_mlx5)
                assert_int_equal(model_insert(rig->nic, udp_filter(53, 1, 1023)), 0);
            struct model found = *rig->nic;
            killed = life_killed(rig, point);
            left_changed += !model_same(rig->nic, &found, true);
            recovery_check(rig, &found);
        }
        assert_true(left_changed > 10);
    }
}

static int accept_after_reset(const struct model *model, struct ethtool_rx_flow_spec *spec)
{
    return model->calls % 3 ? -EBUSY : model_ice.accept(model, spec);
}

static void a_reset_is_waited_out(void **state)
{
    struct rig *rig = *state;
    struct model_driver resetting = model_ice;

    resetting.accept = accept_after_reset;
    rig_plug(rig, &resetting, STEER_NTUPLE);
    assert_int_equal(rig_start(rig, FIRST), 0);
    assert_true(rig_flag(rig, 1, "complete"));
    rig_stop_clean(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(what_kill_9_left_is_undone_at_the_next_start), /* first: a small heap forks fast */
        RIG_TEST(a_failed_start_leaves_the_nic_as_it_was),
        RIG_TEST(a_failed_reload_leaves_the_earlier_filters),
        RIG_TEST(what_a_dead_nic_kept_is_undone_at_the_next_start),

        RIG_TEST(a_reset_is_waited_out),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
