/* Watches the running router's per-queue counters, to show whether the NIC really steers. */
#include <json-c/json.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"
#include "commands/commands.h"
#include "control/client.h"
#include "steering/queue_check.h"

#define WATCH_SECONDS 3 /* 150 packets of a single voice call */

static int verdicts_conclude(struct queue_verdicts verdicts)
{
    fflush(stdout);
    if (verdicts.reserved == 0)
        log_error("no queue is reserved for a class; `xdp-llrouter status` says why");
    else if (verdicts.bad)
        log_error("steering does not work; compare `ethtool -n` and `ethtool -x` with "
                  "`xdp-llrouter status`");
    else if (verdicts.good == 0)
        log_error("too little traffic in %d s; send packets of a reserved class and of the lowest "
                  "class through the router meanwhile",
                  WATCH_SECONDS);
    else
        return EXIT_SUCCESS;
    return EXIT_FAILURE;
}

int command_check_steering(const struct options *options)
{
    struct json_object *before = NULL, *after = NULL;
    struct error error;
    int status = EXIT_FAILURE;

    (void)options;
    int result = client_status(&before, &error);
    if (result == 0) {
        clock_sleep(WATCH_SECONDS * NS_PER_S);
        result = client_status(&after, &error);
    }
    if (result < 0)
        log_error("%s", error.text);
    else
        status = verdicts_conclude(queue_check(before, after, stdout));
    json_object_put(before);
    json_object_put(after);
    return status;
}
