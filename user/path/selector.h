/*
 * Decides which traffic the XDP program takes from the kernel, and says why it leaves the rest.
 * It alone holds the program's lease. The guard and the mirror only supply facts.
 */
#pragma once

#include "guard/guard.h"
#include "mirror/mirror.h"
#include "socket_path/socket_path.h"

#define MAX_REASONS 32 /* a screenful; any more go unlisted */

struct reasons {
    struct error each[MAX_REASONS];
    unsigned count;
};

struct selector {
    const struct options *options;
    struct program *program;
    struct guard *guard;
    struct error barrier; /* a firewall or IPsec policy that bars all forwarding; or empty */
    bool takes[LLR_FAMILIES];
    struct reasons reasons; /* for all that is left to the kernel */
};

/* Scans for what AF_XDP would go round between the links' ingresses and egresses. */
int selector_scan_links(struct guard *guard, const struct links *links,
                        struct guard_findings *findings, struct error *error);

int selector_open(struct selector *selector, const struct options *options, struct program *program,
                  struct error *error);
void selector_close(struct selector *selector);

/* The first scan, in which a firewall is an error. */
int selector_check_firewall(struct selector *selector, const struct links *links,
                            struct error *error);

/* Sets `barrier`, and withdraws the lease if there is one. */
void selector_scan(struct selector *selector, const struct links *links);

/* Writes llr_ifaces, and logs what changed. `trouble` is why the socket path is closed. */
void selector_update(struct selector *selector, const struct mirror *mirror,
                     const struct socket_path *path, const struct ports *ports,
                     const char *trouble);

/* Due at every tick. If the control thread hangs, the lease runs out and the kernel takes over. */
void selector_renew_lease(struct selector *selector);

/* The kernel forwards from here on, until the next renewal. */
void selector_withdraw_lease(struct selector *selector);
