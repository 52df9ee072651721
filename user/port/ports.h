/* The ingress ports, kept open as their interfaces come, go and change. */
#pragma once

#include "port/port.h"

/* After a failure. An attempt can load a program or reset a NIC, so they are kept rare. */
#define REOPEN_GAP_NS (2 * NS_PER_S)

struct ports {
    struct port_context context;
    struct port each[MAX_INGRESSES];
    unsigned count;
    bool overflowed; /* --iface comes to more than that */
};

#define ports_for_each(ports, port)                        \
    for (typeof (&(ports)->each[0])(port) = (ports)->each; \
         (port) < (ports)->each + (ports)->count; (port)++)

/* Told before the set of open ports changes: whatever is bound to them has to let go. */
struct port_user {
    void (*release)(void *context);
    void *context;
};

/* Whether `--iface all` stands for it, once it is up. */
bool link_is_port(const struct link *link);

/* Finds the ports that --iface names, or that lie beneath what it names. Opens none. */
void ports_init(struct ports *ports, struct port_context context, const struct links *links);

/* The first opening. It fails if no port can be served, or if one refuses a mode that was demanded.
 */
int ports_open(struct ports *ports, const struct links *links, struct error *error);
void ports_close(struct ports *ports);

/* Returns whether any port was opened or closed. */
bool ports_follow(struct ports *ports, const struct links *links, struct port_user user);

/* Sets each link's `ingress`, so that the mirror reads its settings at the next commit. */
void ports_mark_links(const struct ports *ports, struct links *links);

/* Gives the NICs' filters a ruleset, and stops at the first failure. */
int ports_steer(struct ports *ports, const struct ruleset *ruleset, struct error *error);

/* A NIC that was reset may have forgotten its filters, and one that was down may take them now. */
void ports_verify_steering(struct ports *ports);
