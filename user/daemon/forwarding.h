/*
 * Everything that carries packets, kept in step with the kernel: the XDP program, the mirror, the
 * ports and the paths. This is what the control thread's loop calls; setup.h opens and closes it.
 */
#pragma once

#include <poll.h>

#include "control/protocol.h"
#include "control/report_source.h"

#define FORWARDING_FDS 5

struct forwarding;

/* Due before each wait. */
void forwarding_prepare_fds(const struct forwarding *forwarding, struct pollfd fds[FORWARDING_FDS]);

/* Does what the descriptors and the clock call for. */
void forwarding_work(struct forwarding *forwarding, const struct pollfd fds[FORWARDING_FDS]);

/* When forwarding_work() is due even if no descriptor is ready. */
uint64_t forwarding_deadline(const struct forwarding *forwarding);

/* Applies the kernel's news now. `urgent`: even if that takes a dump soon after the last. */
void forwarding_catch_up(struct forwarding *forwarding, bool urgent);

/* Takes the ruleset over if it succeeds. -EINVAL: it needs a restart. A failure changes nothing. */
int forwarding_replace_rules(struct forwarding *forwarding, struct ruleset *ruleset,
                             struct error *error);

/* Starts the one capture that there can be. It ends when its client goes. */
int forwarding_capture(struct forwarding *forwarding, uint32_t classes, struct handover *handover,
                       struct record_rings *rings, struct error *error);

/* Its parts, to read. `daemon` is left zeroed. */
struct report_source forwarding_view(const struct forwarding *forwarding);

/* Brings the floods and the waiting times up to date, as every tick does. */
void forwarding_collect(struct forwarding *forwarding);
