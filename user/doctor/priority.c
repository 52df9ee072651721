/* What would leave the highest class without its priority, although the router runs. */
#include <string.h>
#include <unistd.h>

#include "doctor/diagnosis.h"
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
    if (access("/sys/kernel", F_OK) == 0 && access("/sys/kernel/btf/vmlinux", F_OK) != 0)
        diagnosis_add(diagnosis, FINDING_PROBLEM, "kernel",
                      "it lacks CONFIG_DEBUG_INFO_BTF, without which the router cannot tell when a "
                      "CPU is overloaded");
}

void diagnose_rps(struct diagnosis *diagnosis, const struct nic *nic, bool takes_kernel_path)
{
    if (!sysfs_has_rps(nic))
        return;
    diagnosis_add(diagnosis, takes_kernel_path ? FINDING_PROBLEM : FINDING_WARNING, "rps",
                  "on: what Linux handles waits in other CPUs' backlogs, where the classes are "
                  "mixed again. Without it the router spreads the load itself");
    diagnosis_advise(diagnosis,
                     "for q in /sys/class/net/%s/queues/rx-*; do echo 0 >\"$q\"/rps_cpus; done",
                     diagnosis->word);
}
