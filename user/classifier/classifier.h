/* Puts a ruleset in force in the BPF programs that include bpf/classify.bpf.h. */
#pragma once

#include "base/error.h"
#include "config/ruleset.h"

struct bpf_object;
struct classifier;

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

/* Whether the rules would fit: 0, -E2BIG or -ENOMEM. Needs no privileges. */
int classifier_check(const struct ruleset *ruleset, struct error *error);

/* The rules stay in force for as long as a program does. Takes NULL. */
void classifier_close(struct classifier *classifier);
