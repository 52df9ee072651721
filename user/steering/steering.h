/*
 * Gives classes hardware queues of their own, so that a flood in one cannot fill another's.
 * XDP classifies on every queue whatever happens here: steering affects latency and loss, never
 * a packet's class or route. For the control thread. The journal must outlive a steering.
 */
#pragma once

#include "config/options.h"
#include "config/ruleset.h"
#include "nic/journal.h"

struct json_object;
struct steering;

/*
 * Call before attaching XDP, since it may reset the NIC. Decides the mode, checks --class-queue
 * and assigns each class its queue for good. Keeps neither `options` nor `ruleset`.
 */
int steering_open(struct journal *journal, int ifindex, const struct options *options,
                  const struct ruleset *ruleset, struct steering **steering, struct error *error);

/*
 * Call after attaching XDP and before binding sockets, and on every reload. Changes only what
 * differs. If the NIC fails, --steer ntuple returns an error and the earlier state stands, while
 * --steer auto removes its filters, logs why and returns 0.
 */
int steering_apply(struct steering *steering, const struct ruleset *ruleset, struct error *error);

/*
 * Call after binding sockets, and whenever the link comes up: ixgbe forgets its RSS table at each
 * reset, and bnxt its filters when its address changes. Reads the NIC's state back and restores
 * what was lost. Fails as steering_apply() does.
 */
int steering_verify(struct steering *steering, struct error *error);

/* The queue reserved for a class at present, or -1. A reload may add or drop one, not move it. */
int steering_class_queue(const struct steering *steering, unsigned class_index);

/* What is in effect: "ntuple", "manual" or "xdp". */
const char *steering_mode_name(const struct steering *steering);

/*
 * A new array with an object for each rule: "class", "rule", "in_hardware" (some of its packets
 * are steered), "complete" (all are), "filters", and "reason", which says what is not steered and
 * what else may reach the queue, or is null. NULL if memory ran out.
 */
struct json_object *steering_report(const struct steering *steering);

/* Removes the filters and restores the RSS table and the ntuple feature. Takes NULL. */
void steering_close(struct steering *steering);
