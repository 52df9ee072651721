/* What `doctor` finds out. No check changes anything, attaches a program or binds to a queue. */
#pragma once

#include "base/json.h"
#include "config/options.h"
#include "nic/nic.h"

enum finding_verdict {
    FINDING_OK,
    FINDING_NOTE,    /* a limit, or a choice that the router would make */
    FINDING_UNKNOWN, /* cannot be told by looking */
    FINDING_WARNING, /* costs speed, or leaves some traffic unprotected */
    FINDING_PROBLEM, /* the router would not start, or would give no priority */
};

/* The findings on one subject: the host, or an interface. */
struct diagnosis {
    struct json_object *findings; /* an array, shared by all subjects */
    const char *interface;        /* NULL: the host */
    char word[4 * IF_NAMESIZE];   /* the interface's name, quoted for a shell */
};

struct diagnosis diagnosis_begin(struct json_object *findings, const char *interface);
const char *finding_verdict_name(enum finding_verdict verdict);

void diagnosis_add(struct diagnosis *diagnosis, enum finding_verdict verdict, const char *topic,
                   const char *format, ...) __attribute__((format(printf, 4, 5)));

/* Gives the latest finding a command that mends it or tells more. None may change what is
 * forwarded. */
void diagnosis_advise(struct diagnosis *diagnosis, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* host.c */

struct link;
struct mirror;

void diagnose_routing(struct diagnosis *diagnosis, const struct mirror *mirror);

void diagnose_firewall(struct diagnosis *diagnosis, const struct mirror *mirror,
                       const struct options *options);

/* Returns false if the router cannot use the link at all. */
bool diagnose_link(struct diagnosis *diagnosis, const struct link *link);

void diagnose_tc(struct diagnosis *diagnosis, const struct link *link);

/* coverage.c */

struct links;

/* Due once the links that --iface stands for are marked as ingresses. */
void diagnose_coverage(struct diagnosis *diagnosis, const struct links *links,
                       const struct ruleset *ruleset);
void diagnose_conntrack(struct diagnosis *diagnosis, bool is_in_use);

/* priority.c: what would leave the highest class without its priority. */

void diagnose_classes(struct diagnosis *diagnosis, const struct options *options,
                      const struct ruleset *ruleset);
void diagnose_tracing(struct diagnosis *diagnosis);

void diagnose_rps(struct diagnosis *diagnosis, const struct nic *nic, const struct nic_info *info);

/* xdp.c. `running` is the interface's entry in a running router's status, or NULL. */
void diagnose_xdp(struct diagnosis *diagnosis, const struct link *link, const struct nic_info *info,
                  const struct json_object *running);

/* What starting, stopping and running the router does to the link and its queues. */
void diagnose_disruption(struct diagnosis *diagnosis, const struct nic_info *info);

/* nic.c */

void diagnose_steering(struct diagnosis *diagnosis, const struct nic *nic,
                       const struct nic_info *info, const struct ruleset *ruleset);
void diagnose_interrupts(struct diagnosis *diagnosis, const struct nic *nic);
void diagnose_moderation(struct diagnosis *diagnosis, const struct nic *nic);
void diagnose_offloads(struct diagnosis *diagnosis, const struct nic *nic,
                       const struct nic_info *info);
