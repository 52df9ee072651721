/* What `doctor` says of hardware, on models of the NICs. */
#include <stdlib.h>

#include "doctor/diagnosis.h"
#include "nic/info.h"
#include "support/nic_models/rig.h"

#define SIP_AND_EF TWO_CLASSES "  - {proto: udp, dport: 5060}\n  - dscp: EF\n"

/* Adds to a model the settings that only `doctor` reads. */
struct tuned_nic {
    struct nic_backend backend;
    struct model model;
    struct ethtool_coalesce coalesce;
    char *report;
};

static int tuned_call(struct nic_backend *backend, void *command)
{
    struct tuned_nic *nic = (struct tuned_nic *)backend;
    uint32_t code = *(uint32_t *)command;

    if (code == ETHTOOL_GCOALESCE) {
        *(struct ethtool_coalesce *)command = nic->coalesce;
        return 0;
    }

    int result = nic->model.backend.call(&nic->model.backend, command);

    if (code == ETHTOOL_GCHANNELS)
        ((struct ethtool_channels *)command)->max_combined = 16;
    return result;
}

static int tuned_setup(void **state)
{
    struct tuned_nic *nic = calloc(1, sizeof(*nic));

    *state = nic;
    if (!nic)
        return -1;
    nic->backend.call = tuned_call;
    model_init(&nic->model, &model_ixgbe, 4);
    return 0;
}

static int tuned_teardown(void **state)
{
    struct tuned_nic *nic = *state;

    free(nic->report);
    free(nic);
    return 0;
}

/* Returns the findings as JSON text, having checked that the NIC was only read. */
static const char *examine(struct tuned_nic *tuned)
{
    const struct nic nic = {RIG_IFINDEX, &tuned->backend};
    struct diagnosis diagnosis = diagnosis_begin(json_object_new_array(), "eth0");
    struct ruleset *ruleset = ruleset_from(SIP_AND_EF);
    struct nic_info info;
    struct error error;

    assert_int_equal(nic_query(&nic, &info, &error), 0);
    diagnose_steering(&diagnosis, &nic, &info, ruleset);
    diagnose_moderation(&diagnosis, &nic);
    diagnose_offloads(&diagnosis, &nic, &info);
    assert_int_equal(tuned->model.writes, 0);
    free(tuned->report);
    tuned->report = strdup(json_object_to_json_string(diagnosis.findings));
    json_object_put(diagnosis.findings);
    ruleset_free(ruleset);
    return tuned->report;
}

static void a_nic_that_is_set_up_well_draws_no_warning(void **state)
{
    struct tuned_nic *nic = *state;

    nic->model.active |= MODEL_NTUPLE;
    assert_null(strstr(examine(nic), "warning"));
    assert_contains(nic->report, "would not be in hardware: the NIC cannot match dscp");
}

static void each_poor_setting_comes_with_its_command(void **state)
{
    struct tuned_nic *nic = *state;

    model_init(&nic->model, &model_ixgbe, 1);
    nic->coalesce.rx_coalesce_usecs = 50;
    assert_contains(examine(nic), "ethtool -L eth0 combined 2");
    assert_contains(nic->report, "ethtool -K eth0 ntuple on");
    assert_contains(nic->report, "ethtool -C eth0 rx-usecs 0");
    nic->coalesce.use_adaptive_rx_coalesce = 1;
    assert_contains(examine(nic), "ethtool -C eth0 adaptive-rx off rx-usecs 0");
}

static void names_are_quoted_for_the_shell(void **state)
{
    struct diagnosis plain = diagnosis_begin(NULL, "eth0.7"),
                     awkward = diagnosis_begin(NULL, "a;b'$c");

    assert_string_equal(plain.word, "eth0.7");
    assert_string_equal(awkward.word, "'a;b'\\''$c'");
    (void)state;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_nic_that_is_set_up_well_draws_no_warning, tuned_setup,
                                        tuned_teardown),
        cmocka_unit_test_setup_teardown(each_poor_setting_comes_with_its_command, tuned_setup,
                                        tuned_teardown),
        cmocka_unit_test(names_are_quoted_for_the_shell),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
