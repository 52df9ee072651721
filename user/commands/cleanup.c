/* Undoes the NIC settings that a killed daemon left in this network namespace. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "commands/commands.h"
#include "control/claim.h"
#include "control/locate.h"
#include "nic/journal.h"

static bool daemon_runs(void)
{
    int fd = locate_daemon();

    if (fd >= 0)
        close(fd);
    return fd != -ECONNREFUSED;
}

static int leftovers_undo(void)
{
    struct journal *journal;
    struct error error;

    if (journal_open(&journal, &error) < 0) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }
    unsigned stuck = journal_count(journal);
    if (stuck)
        log_error("some settings are still changed; try again as root, with the interfaces up");
    else if (journal_recovered(journal) == 0)
        puts("nothing to undo");
    journal_free(journal);
    return stuck ? EXIT_FAILURE : EXIT_SUCCESS;
}

int command_cleanup(const struct options *options)
{
    /* The claim keeps a daemon from starting meanwhile. Who cannot take it can undo nothing. */
    int claim = daemon_runs() ? -EADDRINUSE : claim_take();

    (void)options;
    if (claim == -EADDRINUSE) {
        log_error("cannot clean up: the router runs in this network namespace; stop it, and it "
                  "undoes its changes");
        return EXIT_FAILURE;
    }

    int status = leftovers_undo();

    if (claim >= 0)
        close(claim);
    return status;
}
