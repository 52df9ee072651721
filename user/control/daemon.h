/*
 * The control thread's parts. Only the files that implement the functions below see this struct;
 * the parts know nothing of it.
 */
#pragma once

#include "classifier/classifier.h"
#include "control/admission.h"
#include "control/notify.h"
#include "control/server.h"
#include "control/shortcut.h"
#include "metrics/exporter.h"
#include "mirror/feed.h"

struct daemon {
    struct worker_stats stats[MAX_WORKERS];
    const struct options *options;
    struct ruleset *ruleset;
    const struct tuning *tuning;

    struct server *server;
    struct exporter *exporter; /* NULL without --metrics */
    struct journal *journal;
    struct program program;
    struct classifier *classifier;
    struct feed feed;
    struct mirror *mirror;
    struct port ports[MAX_INGRESSES];
    struct plane plane;
    struct shortcut shortcut;
    struct admission admission;
    struct notify notify;

    struct error trouble; /* why the plane is closed */
    uint64_t reopen_at;
    uint64_t next_dump; /* at the earliest */
    uint64_t next_target_warning;
    char *status_text; /* the latest answer */
    uint64_t status_expires;
    uint64_t started;
    uint64_t dumps, reloads;
    bool reload_refused; /* the latest one */
    bool ready;
};

/* Takes the ruleset over. Leaves nothing behind if it fails. */
int daemon_start(const struct options *options, struct ruleset *ruleset, struct daemon **started,
                 struct error *error);

/* Runs until SIGINT or SIGTERM, which the caller has blocked together with SIGHUP. */
int daemon_run(struct daemon *daemon, struct error *error);
void daemon_stop(struct daemon *daemon);

/* Reads the rules file again. -EINVAL: it is bad, or needs a restart. A failure changes nothing. */
int daemon_reload(struct daemon *daemon, struct error *error);

/* What the workers need of a ruleset, from malloc(); or NULL. */
struct tuning *tuning_create(const struct ruleset *ruleset);

/* connect.c and follow.c */

/* Opens the ports and the plane for the first time. Any failure is an error. */
int daemon_connect(struct daemon *daemon, struct error *error);

/* Applies the kernel's news. `survey` also looks at all that changes without any. */
void daemon_follow(struct daemon *daemon, bool survey);

/* Due a few times a second: finds another way for each egress that fails. */
void daemon_watch_egresses(struct daemon *daemon);

/* report.c: what `status --json` prints. The caller frees it. */
struct json_object *daemon_report(const struct daemon *daemon);

/* requests.c: a server_handler. */
int daemon_answer(void *context, const struct request *request, FILE *answer);
