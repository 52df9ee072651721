/* Puts a ruleset in force in the BPF programs that include bpf/classify/rules.bpf.h. */
#pragma once

#include <net/if.h>

#include "base/error.h"
#include "config/ruleset.h"
#include "llr/rules.h"

struct bpf_object;
struct classifier;

#define ARRIVAL_MAX_NAMES 8

/* A port, or a VLAN on one, with its name and those of the devices that it passes packets to. */
struct arrival {
    uint32_t ifindex;
    uint32_t vlan;
    unsigned name_count;
    char names[ARRIVAL_MAX_NAMES][IF_NAMESIZE];
};

/*
 * Finds the classifier's maps in a loaded object, and keeps them open by itself. Until the first
 * install every packet is in class 0. Use one classifier for all programs that share the maps.
 */
int classifier_open(struct bpf_object *loaded, struct classifier **out, struct error *error);

/*
 * Replaces rules and class settings in one step: no packet sees a mixture, and a failure changes
 * nothing. Returns once no packet is using the old ones, which takes an RCU grace period (some
 * tens of milliseconds). -E2BIG means that the rules do not fit, which is the file's fault.
 * Keeps no pointer into `ruleset`.
 */
int classifier_install(struct classifier *classifier, const struct ruleset *ruleset,
                       struct error *error);

/*
 * Says what `iface` means from now on, for `ruleset`, which is in force, and for later ones. Copies
 * the arrivals, whose unused bytes must be zero. Returns 1 if they are news, 0 or -errno.
 */
int classifier_set_arrivals(struct classifier *classifier, const struct ruleset *ruleset,
                            const struct arrival *arrivals, size_t count);

/* Whether a value of `iface` stands for any of them. */
bool classifier_knows_iface(const struct classifier *classifier, const char *pattern);

/* For each rule in force, the packets whose class it has chosen since it was installed. */
struct llr_rule_hits classifier_hits(const struct classifier *classifier);

/* Whether the rules would fit: 0, -E2BIG or -ENOMEM. Needs no privileges. */
int classifier_check(const struct ruleset *ruleset, struct error *error);

/* The rules stay in force for as long as a program does. Takes NULL. */
void classifier_close(struct classifier *classifier);
