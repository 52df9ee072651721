/* Publishes what changes while the workers run: the classes' settings, and a capture's rings. */
#pragma once

#include "daemon/forwarding_state.h"

/* Returns when every worker has the present ruleset's settings, and these rings. */
void forwarding_tune(struct forwarding *forwarding, struct record_rings capture);

/* Ends the capture, if there is one and its client has gone. */
void forwarding_end_capture(struct forwarding *forwarding);
