/* Checks of what ethtool and /proc/irq show. */
#include <errno.h>
#include <linux/ethtool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "doctor/diagnosis.h"
#include "nic/features.h"
#include "nic/info.h"
#include "nic/placement.h"
#include "nic/sysfs.h"
#include "steering/plan_report.h"

/* Twice the paper's 11 us: beyond it, moderation outweighs the wait in the router. */
#define MODERATION_MOST_US 20

static void refusal_add(struct diagnosis *diagnosis, const char *topic, const char *what,
                        int result)
{
    diagnosis_add(diagnosis, FINDING_UNKNOWN, topic, "cannot read %s: %s", what,
                  result == -EPERM ? "that takes root" : strerror(-result));
}

static void queues_check(struct diagnosis *diagnosis, const struct nic *nic,
                         const struct nic_info *info, unsigned wanted)
{
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};

    nic_ethtool(nic, &channels);

    unsigned most = channels.max_combined ?: channels.max_rx;

    if (info->rx_queues >= wanted) {
        diagnosis_add(diagnosis, FINDING_OK, "queues", "%u RX and %u TX", info->rx_queues,
                      info->tx_queues);
        return;
    }
    diagnosis_add(diagnosis, most > info->rx_queues ? FINDING_WARNING : FINDING_NOTE, "queues",
                  "%u RX for %u classes, so the classes share a hardware queue", info->rx_queues,
                  wanted);
    if (most > info->rx_queues)
        diagnosis_advise(diagnosis, "ethtool -L %s %s %u", diagnosis->word,
                         channels.max_combined ? "combined" : "rx", MIN(most, wanted));
}

static void plan_check(struct diagnosis *diagnosis, struct filter_plan *plan)
{
    char reason[REASON_SIZE];

    for (unsigned i = 0; i < plan->filter_count; i++) /* as if the NIC had taken them all */
        plan->rules[plan->filters[i].rule].installed++;
    diagnosis_add(diagnosis, plan->filter_count ? FINDING_OK : FINDING_NOTE, "ntuple",
                  "the rules make %u filters; only installing them shows what the NIC keeps",
                  plan->filter_count);
    for (unsigned i = 0; i < plan->rule_count; i++)
        if (plan_reason(plan, i, reason)[0])
            diagnosis_add(diagnosis, FINDING_NOTE, "ntuple", "%s would %s in hardware: %s",
                          plan->rules[i].text, plan->rules[i].installed ? "be" : "not be", reason);
}

static void filters_check(struct diagnosis *diagnosis, const struct nic *nic,
                          const struct nic_info *info, const struct ruleset *ruleset)
{
    struct filter_plan *plan = NULL;
    struct filter_table foreign;
    struct class_queues queues;
    struct options defaults;
    struct error ignored;
    int result = filter_table_read(nic, &foreign);

    options_init(&defaults);
    if (result == 0)
        result = class_queues_init(&queues, &defaults, ruleset, info, &ignored);
    if (result == 0)
        plan = filter_plan_new(ruleset, &queues);
    if (plan && filter_plan_compile(plan, ruleset, driver_find(info->driver), &foreign) == 0)
        plan_check(diagnosis, plan);
    else
        refusal_add(diagnosis, "ntuple", "the NIC's filters", result ?: -ENOMEM);
    filter_table_free(&foreign);
    free(plan);
}

void diagnose_steering(struct diagnosis *diagnosis, const struct nic *nic,
                       const struct nic_info *info, const struct ruleset *ruleset)
{
    const struct driver *driver = driver_find(info->driver);
    struct features features = {0};
    int result = features_read(nic, &features);

    queues_check(diagnosis, nic, info, ruleset->class_count);
    if (result < 0) {
        refusal_add(diagnosis, "ntuple", "the NIC's features", result);
        return;
    }
    if (!driver->ignores_feature && !((features.changeable | features.active) & features.ntuple)) {
        diagnosis_add(diagnosis, FINDING_NOTE, "ntuple",
                      "none, so XDP alone separates the classes");
        return;
    }
    if (!driver->ignores_feature && !(features.active & features.ntuple)) {
        diagnosis_add(
            diagnosis, FINDING_WARNING, "ntuple",
            "off; the router turns it on to steer, which may reset the link at each start");
        diagnosis_advise(diagnosis, "ethtool -K %s ntuple on", diagnosis->word);
    }
    filters_check(diagnosis, nic, info, ruleset);
}

void diagnose_interrupts(struct diagnosis *diagnosis, const struct nic *nic)
{
    char reason[256], vectors[SYSFS_PATH_SIZE];
    struct nic_info info;
    struct error ignored;
    unsigned cpu;

    placement_choose(&nic->ifindex, 1, 1, &cpu, reason, sizeof(reason));
    if (sysconf(_SC_NPROCESSORS_ONLN) == 1) {
        diagnosis_add(diagnosis, FINDING_NOTE, "interrupts",
                      "there is one CPU, so a worker can have no core of its own");
    } else if (nic_query(nic, &info, &ignored) == 0 &&
               placement_shares_interrupts(nic->ifindex, cpu)) {
        sysfs_pci_path(vectors, info.bus, "msi_irqs");
        diagnosis_add(
            diagnosis, FINDING_WARNING, "interrupts",
            "they reach every CPU that a worker may use, so the worker would lose packets early. "
            "Move them to one CPU, and keep irqbalance from moving them back");
        diagnosis_advise(diagnosis,
                         "for i in $(ls %s); do echo %u >/proc/irq/$i/smp_affinity_list; done",
                         vectors, cpu ? 0 : 1);
    } else if (strstr(reason, "interrupts")) {
        diagnosis_add(diagnosis, FINDING_OK, "interrupts", "a worker would take CPU %u: %s", cpu,
                      reason);
    } else {
        diagnosis_add(diagnosis, FINDING_UNKNOWN, "interrupts",
                      "it has no PCI interrupts to look up; keep its receive work off CPU %u, the "
                      "first worker's, or give --cpus",
                      cpu);
    }
}

void diagnose_moderation(struct diagnosis *diagnosis, const struct nic *nic)
{
    struct ethtool_coalesce now = {.cmd = ETHTOOL_GCOALESCE};
    int result = nic_ethtool(nic, &now);

    if (result == -EOPNOTSUPP) {
        diagnosis_add(diagnosis, FINDING_OK, "moderation", "the driver has no such setting");
    } else if (result < 0) {
        refusal_add(diagnosis, "moderation", "the setting", result);
    } else if (now.use_adaptive_rx_coalesce) {
        diagnosis_add(diagnosis, FINDING_WARNING, "moderation",
                      "adaptive: under a flood, real-time packets wait longer in the NIC");
        diagnosis_advise(diagnosis, "ethtool -C %s adaptive-rx off rx-usecs 0", diagnosis->word);
    } else if (now.rx_coalesce_usecs > MODERATION_MOST_US) {
        diagnosis_add(diagnosis, FINDING_WARNING, "moderation", "a packet may wait %uus in the NIC",
                      now.rx_coalesce_usecs);
        diagnosis_advise(diagnosis, "ethtool -C %s rx-usecs 0", diagnosis->word);
    } else if (now.rx_coalesce_usecs > 0 && now.rx_coalesce_usecs <= 3) {
        diagnosis_add(diagnosis, FINDING_UNKNOWN, "moderation",
                      "rx-usecs %u, which several Intel drivers take to mean adaptive",
                      now.rx_coalesce_usecs);
        diagnosis_advise(diagnosis, "ethtool -C %s rx-usecs 0", diagnosis->word);
    } else {
        diagnosis_add(diagnosis, FINDING_OK, "moderation", "rx-usecs %u", now.rx_coalesce_usecs);
    }
}

void diagnose_offloads(struct diagnosis *diagnosis, const struct nic *nic,
                       const struct nic_info *info)
{
    struct features features = {0};
    int result = features_read(nic, &features);

    if (result < 0) {
        refusal_add(diagnosis, "offloads", "the NIC's features", result);
        return;
    }
    if (features.merging & features.active)
        diagnosis_add(diagnosis, FINDING_NOTE, "offloads",
                      "XDP cannot take merged packets, so LRO and hardware GRO are off while the "
                      "router runs");
    else
        diagnosis_add(diagnosis, FINDING_OK, "offloads", "LRO is off");
    if (strcmp(info->driver, "veth") == 0)
        diagnosis_add(
            diagnosis, FINDING_NOTE, "offloads",
            "before Linux 6.8, a veth takes the kernel path unless its peer's offloads are off");
    else if (features.vlan_stripping & features.active & ~features.changeable)
        diagnosis_add(
            diagnosis, FINDING_NOTE, "offloads",
            "VLAN stripping cannot be turned off; with a VLAN on it, the kernel forwards");
    else if (info->strips_vlan_tags)
        diagnosis_add(diagnosis, FINDING_OK, "offloads", "the router will turn VLAN stripping off");
}
