/* What would leave the highest class without its priority, although the router runs. */
#include <string.h>
#include <unistd.h>

#include "doctor/diagnosis.h"
#include "llr/overload/backlog.h"
#include "nic/quirks.h"
#include "nic/sysfs.h"

void diagnose_classes(struct diagnosis *diagnosis, const struct options *options,
                      const struct ruleset *ruleset)
{
    const struct traffic_class *lowest = ruleset->classes,
                               *highest = lowest + ruleset->class_count - 1;

    if (!ruleset->rule_count)
        diagnosis_add(diagnosis, FINDING_PROBLEM, "classes",
                      "there is no rule, so every packet is in %s and none has priority",
                      lowest->name);
    else if (options->policy == POLICY_SQ)
        diagnosis_add(
            diagnosis, FINDING_PROBLEM, "classes",
            "--policy sq puts all classes in one queue, so none has priority; leave it out");
    else if (options->policy == POLICY_LL_WFQ && highest->path != PATH_XDP &&
             highest->budget < lowest->budget)
        diagnosis_add(diagnosis, FINDING_PROBLEM, "classes",
                      "%s has a budget of %u and %s only %u, which favours the flood; budgets run "
                      "from the lowest priority up",
                      lowest->name, lowest->budget, highest->name, highest->budget);
    else if (!highest->limit.packets_per_s && !highest->limit.bits_per_s &&
             !highest->source_limit.packets_per_s && !highest->source_limit.bits_per_s)
        diagnosis_add(diagnosis, FINDING_NOTE, "classes",
                      "%s has no limit, so any sender that matches its rules can flood it",
                      highest->name);
    else
        diagnosis_add(diagnosis, FINDING_OK, "classes", "%s has priority, within its limit",
                      highest->name);
}

void diagnose_tracing(struct diagnosis *diagnosis)
{
    if (kernel_lacks_btf())
        diagnosis_add(diagnosis, FINDING_PROBLEM, "kernel", "the router cannot start: " NO_BTF);
}

void diagnose_rps(struct diagnosis *diagnosis, const struct nic *nic, const struct nic_info *info)
{
    int directory = sysfs_open_interface(nic);
    uint64_t cpus = 0;

    if (directory < 0)
        return;
    for (unsigned queue = 0; queue < info->rx_queues; queue++)
        cpus |= sysfs_rps_cpus(directory, queue);
    close(directory);
    if (cpus)
        diagnosis_add(diagnosis, FINDING_NOTE, "rps",
                      "on: in a flood, real-time packets are kept, but wait behind up to %d others "
                      "on the CPU that RPS picks. With RPS off they would not wait",
                      LLR_BACKLOG_DEPTH);
}
