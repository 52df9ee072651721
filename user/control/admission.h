/* Decides which traffic the XDP program takes from the kernel, and says why it leaves the rest. */
#pragma once

#include "control/plane.h"
#include "guard/guard.h"
#include "mirror/mirror.h"

#define MAX_REASONS 32 /* a screenful; any more go unlisted */

struct reasons {
    struct error each[MAX_REASONS];
    unsigned count;
};

struct admission {
    struct guard *guard;
    struct error barrier; /* a firewall or IPsec policy that bars all forwarding; or empty */
    bool takes[LLR_FAMILIES];
    struct reasons reasons; /* for all that is left to the kernel */
};

/* Scans for what AF_XDP would go round between the links' ingresses and egresses. */
int admission_scan_links(struct guard *guard, const struct links *links,
                         struct guard_findings *findings, struct error *error);

/* The same, and sets `barrier`. `findings` has the details. */
int admission_scan(struct admission *admission, const struct links *links, bool bypass_firewall,
                   struct guard_findings *findings);

/*
 * Writes llr_ifaces, and logs the reasons that came or went. `trouble` is why the plane is closed.
 */
void admission_update(struct admission *admission, const struct mirror *mirror,
                      const struct plane *plane, const struct port *ports, unsigned port_count,
                      const char *trouble);
