/*
 * Decides which path a port, a family or an egress gets, and why. The sockets and `path: xdp` are
 * only for what they provably treat as Linux would; in doubt it is the kernel path.
 *
 * The XDP program applies that to each packet; docs/architecture.md says who decides what.
 *
 * It alone holds the XDP program's lease, and it logs and counts every change. The guard and the
 * mirror only supply facts.
 */
#pragma once

#include "guard/guard.h"
#include "mirror/mirror.h"
#include "path/cores.h"
#include "path/notices.h"
#include "socket_path/socket_path.h"

struct selector {
    const struct options *options;
    struct program *program;
    struct guard *guard;
    struct cores cores;

    /* From the last scan. */
    enum llr_reason filter_reason; /* a firewall or IPsec policy that has to see everything */
    struct error filter_text;
    struct error bypassed; /* the rules that --bypass-firewall goes round; or empty */
    struct notices hooked; /* what single links have on them */

    /* From the last update. */
    enum llr_reason reason;     /* for everything to take the kernel path */
    bool takes[LLR_FAMILIES];   /* whether a family can take the other paths */
    bool uses_sockets;          /* some traffic does */
    struct notices reasons;     /* for all that takes the kernel path as a rule */
    struct notices ineffective; /* settings that have no effect on a path in use */
    uint64_t changes;

    uint64_t unscheduled[LLR_REASON_COUNT]; /* as last logged */
    uint64_t next_unscheduled_warning;
};

/* Scans for what AF_XDP would go round between the links' ingresses and egresses. */
int selector_scan_links(struct guard *guard, const struct links *links,
                        struct guard_findings *findings, struct error *error);

int selector_open(struct selector *selector, const struct options *options, struct program *program,
                  struct error *error);
void selector_close(struct selector *selector);

/* Asks the guard, and acts on a firewall or IPsec at once. The mirror is to be committed
 * afterwards. */
void selector_scan(struct selector *selector, struct links *links);

/*
 * Due before sockets are bound. Zero-copy would cost the stack a copy of each packet, so a port
 * that has nothing but the kernel path does without.
 */
void selector_spare_zero_copy(const struct selector *selector, const struct mirror *mirror,
                              struct ports *ports);

/* Tells the XDP program, and logs what changed. `socket_error` is why the socket path is closed. */
void selector_update(struct selector *selector, const struct mirror *mirror,
                     const struct socket_path *sockets, struct ports *ports,
                     const char *socket_error);

/* Due at every tick, and ends a suspension. If the control thread hangs, the lease runs out. */
void selector_renew_lease(struct selector *selector);

/* Due at every tick: logs the packets that have missed their priority. */
void selector_watch_unscheduled(struct selector *selector);

/* Everything takes the kernel path from here on, until the next renewal. */
void selector_suspend(struct selector *selector);

/* Whether `--path auto` may do without the workers. Some settings need them. */
bool selector_may_avoid_workers(const struct selector *selector);

/* Why a whole family takes the kernel path, which may be written to `text`; NULL if it does not. */
const char *selector_family_fallback(const struct selector *selector, const struct mirror *mirror,
                                     unsigned family, struct error *text);

/* The path of the classes that name none, on an open port. */
enum path_kind selector_port_path(const struct selector *selector, const struct port *port);
