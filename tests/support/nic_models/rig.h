/* A router's steering on a model NIC, with a journal of its own. Needs no privileges. */
#pragma once

#include <json-c/json.h>
#include <string.h>

#include "steering/steering.h"
#include "support/nic_models/model.h"
#include "support/rules/fixture.h"

#define RIG_IFINDEX 1 /* lo lends its name; every ethtool call goes to the model */

extern const struct model_driver *const rig_drivers[6];

struct rig {
    struct model *nic;  /* shared with child processes */
    struct model found; /* the NIC as rig_open() found it */
    char parent[64], directory[80];
    struct options options;
    struct journal *journal;
    struct steering *steering;
    struct json_object *report;
    struct error error;
    FILE *log_stream;
    char *log; /* all that was logged since rig_open() */
    size_t log_size;
};

/* For cmocka. The tear-down checks that no journal is left. */
int rig_setup(void **state);
int rig_teardown(void **state);
#define RIG_TEST(test) cmocka_unit_test_setup_teardown(test, rig_setup, rig_teardown)

/* A fresh NIC with four queues, and default options but for --steer. */
void rig_plug(struct rig *rig, const struct model_driver *driver, enum steer_mode mode);

/* `rules` is a whole rules file. rig_start() is open, apply and verify, as the daemon does. */
int rig_open(struct rig *rig, const char *rules);
int rig_apply(struct rig *rig, const char *rules);
int rig_verify(struct rig *rig);
int rig_start(struct rig *rig, const char *rules);
void rig_stop(struct rig *rig);

/* Stops, and checks that the NIC is as it was found and that nothing is left on disk. */
void rig_stop_clean(struct rig *rig);

/* From steering_report(). The reason is "" for null, and valid until the next call. */
bool rig_flag(struct rig *rig, unsigned rule, const char *name);
const char *rig_reason(struct rig *rig, unsigned rule);

#define assert_contains(text, part)                       \
    do {                                                  \
        const char *text_ = (text);                       \
        if (!strstr(text_, part))                         \
            fail_msg("\"%s\" lacks \"%s\"", text_, part); \
    } while (0)

/* A filter on a UDP destination port, as an operator would add it. */
struct ethtool_rx_flow_spec udp_filter(uint16_t port, uint64_t queue, uint32_t location);
