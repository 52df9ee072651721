/* What `doctor` finds out. No check changes anything, attaches a program or binds to a queue. */
#pragma once

#include "base/json.h"
#include "config/options.h"
#include "nic/nic.h"

enum finding_verdict {
    FINDING_OK,
    FINDING_NOTE,    /* a limit that nothing on this host can lift */
    FINDING_UNKNOWN, /* cannot be told by looking */
    FINDING_WARNING, /* costs speed, or leaves some traffic to the kernel */
    FINDING_PROBLEM, /* the router would not start, or would carry nothing */
};

/* The findings on one subject: the host, or an interface. */
struct checkup {
    struct json_object *findings; /* an array, shared by all subjects */
    const char *interface;        /* NULL: the host */
    char word[4 * IF_NAMESIZE];   /* the interface's name, quoted for a shell */
};

struct checkup checkup_begin(struct json_object *findings, const char *interface);
const char *finding_verdict_name(enum finding_verdict verdict);

void checkup_add(struct checkup *checkup, enum finding_verdict verdict, const char *topic,
                 const char *format, ...) __attribute__((format(printf, 4, 5)));

/* Gives the latest finding a shell command that mends it, or settles what is unknown. */
void checkup_advise(struct checkup *checkup, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* checkup_host.c */

struct link;
struct mirror;

void checkup_routing(struct checkup *checkup, const struct mirror *mirror);
void checkup_firewall(struct checkup *checkup, const struct mirror *mirror);

/* Returns false if the router cannot use the link at all. */
bool checkup_link(struct checkup *checkup, const struct mirror *mirror, const struct link *link);
void checkup_tc(struct checkup *checkup, const struct link *link);

/* checkup_xdp.c. `running` is the interface's entry in a running router's status, or NULL. */
void checkup_xdp(struct checkup *checkup, const struct link *link, const struct nic_info *info,
                 const struct json_object *running);

/* What starting, stopping and running the router does to the link and its queues. */
void checkup_disruption(struct checkup *checkup, const struct nic_info *info);

/* checkup_nic.c */

void checkup_steering(struct checkup *checkup, const struct nic *nic, const struct nic_info *info,
                      const struct ruleset *ruleset);
void checkup_interrupts(struct checkup *checkup, const struct nic *nic);
void checkup_moderation(struct checkup *checkup, const struct nic *nic);
void checkup_offloads(struct checkup *checkup, const struct nic *nic, const struct nic_info *info);
