/* Opens the parts of forwarding in order, connects them, and closes them again. */
#pragma once

#include "daemon/forwarding.h"
#include "mirror/feed.h"

/* Takes the ruleset over. Fails if any port cannot be opened, and then leaves nothing behind. */
int forwarding_open(const struct options *options, struct ruleset *ruleset,
                    struct feed_progress progress, struct forwarding **opened, struct error *error);
void forwarding_close(struct forwarding *forwarding); /* takes NULL */
