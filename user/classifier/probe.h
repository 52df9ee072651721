/* Runs single frames through the router's own parser and classifier, in the kernel. */
#pragma once

#include <stddef.h>

#include "base/error.h"
#include "classifier/classifier.h"
#include "llr/rules.h"

/* What every kernel's test run takes in one piece. Longer frames are cut. */
#define PROBE_MAX_FRAME 3000

struct probe;

/* Loads the program, with no rules. Attaches nothing, but needs the privileges to load XDP. */
int probe_open(struct probe **out, struct error *error);
void probe_close(struct probe *probe); /* takes NULL */

/* For installing rules. It belongs to the probe. */
struct classifier *probe_classifier(struct probe *probe);

/*
 * Fills *verdict. On entry, verdict->packet is zero or tells of a stripped VLAN tag, as for
 * packet_parse(), and verdict->ifindex is the port. Rules must have been installed. Returns 0 or
 * -errno.
 */
int probe_run(struct probe *probe, const void *frame, size_t size, struct llr_verdict *verdict);
