#include "support/nic_models/rig.h"

#include <netinet/in.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

const struct model_driver *const rig_drivers[6] = {&model_ixgbe, &model_i40e, &model_ice,
                                                   &model_mlx5,  &model_bnxt, &model_igc};

int rig_setup(void **state)
{
    struct rig *rig = calloc(1, sizeof(*rig));

    *state = rig;
    if (!rig)
        return -1;
    rig->nic =
        mmap(NULL, sizeof(*rig->nic), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    snprintf(rig->parent, sizeof(rig->parent), "/dev/shm/llr-test-XXXXXX"); /* a tmpfs, like /run */
    if (rig->nic == MAP_FAILED || !mkdtemp(rig->parent))
        return -1;
    snprintf(rig->directory, sizeof(rig->directory), "%s/journal", rig->parent);
    rig->log_stream = open_memstream(&rig->log, &rig->log_size);
    return rig->log_stream ? 0 : -1;
}

int rig_teardown(void **state)
{
    struct rig *rig = *state;

    rig_stop(rig);
    int result = rmdir(rig->parent);
    json_object_put(rig->report);
    fclose(rig->log_stream);
    free(rig->log);
    munmap(rig->nic, sizeof(*rig->nic));
    free(rig);
    return result;
}

void rig_plug(struct rig *rig, const struct model_driver *driver, enum steer_mode mode)
{
    model_init(rig->nic, driver, 4);
    options_init(&rig->options);
    rig->options.steer = mode;
}

/* Exchanges standard error with the rig's log; a second call changes them back. */
static void log_swap(struct rig *rig)
{
    FILE *other = rig->log_stream;

    fflush(stderr);
    rig->log_stream = stderr;
    stderr = other;
}

int rig_open(struct rig *rig, const char *rules)
{
    struct ruleset *ruleset = ruleset_from(rules);

    fclose(rig->log_stream);
    free(rig->log);
    rig->log_stream = open_memstream(&rig->log, &rig->log_size);
    log_swap(rig);
    int result = journal_open_at(rig->directory, &rig->nic->backend, &rig->journal, &rig->error);
    rig->found = *rig->nic;
    if (result == 0)
        result = steering_open(rig->journal, RIG_IFINDEX, &rig->options, ruleset, &rig->steering,
                               &rig->error);
    log_swap(rig);
    ruleset_free(ruleset);
    return result;
}

int rig_apply(struct rig *rig, const char *rules)
{
    struct ruleset *ruleset = ruleset_from(rules);

    log_swap(rig);
    int result = steering_apply(rig->steering, ruleset, &rig->error);
    log_swap(rig);
    ruleset_free(ruleset);
    return result;
}

int rig_verify(struct rig *rig)
{
    log_swap(rig);
    int result = steering_verify(rig->steering, &rig->error);
    log_swap(rig);
    return result;
}

int rig_start(struct rig *rig, const char *rules)
{
    int result = rig_open(rig, rules);

    model_reset(rig->nic); /* XDP is attached here */
    if (result == 0)
        result = rig_apply(rig, rules);
    return result ? result : rig_verify(rig);
}

void rig_stop(struct rig *rig)
{
    log_swap(rig);
    steering_close(rig->steering);
    journal_close(rig->journal);
    log_swap(rig);
    rig->steering = NULL;
    rig->journal = NULL;
}

void rig_stop_clean(struct rig *rig)
{
    rig_stop(rig);
    if (!model_same(rig->nic, &rig->found, true))
        fail_msg("%s is not as it was found; the log says: %s", rig->nic->name, rig->log);
    assert_int_equal(access(rig->directory, F_OK), -1);
}

static struct json_object *report_get(struct rig *rig, unsigned rule, const char *name)
{
    struct json_object *value = NULL;

    json_object_put(rig->report);
    rig->report = steering_report(rig->steering);
    assert_true(
        json_object_object_get_ex(json_object_array_get_idx(rig->report, rule), name, &value));
    return value;
}

bool rig_flag(struct rig *rig, unsigned rule, const char *name)
{
    return json_object_get_boolean(report_get(rig, rule, name));
}

const char *rig_reason(struct rig *rig, unsigned rule)
{
    return json_object_get_string(report_get(rig, rule, "reason")) ?: "";
}

struct ethtool_rx_flow_spec udp_filter(uint16_t port, uint64_t queue, uint32_t location)
{
    struct ethtool_rx_flow_spec spec;

    memset(&spec, 0, sizeof(spec));
    spec.flow_type = UDP_V4_FLOW;
    spec.h_u.udp_ip4_spec.pdst = htons(port);
    spec.m_u.udp_ip4_spec.pdst = UINT16_MAX;
    spec.ring_cookie = queue;
    spec.location = location;
    return spec;
}
