/* Undoes the NIC settings that a killed daemon left in this network namespace. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "commands/commands.h"
#include "control/protocol.h"
#include "nic/journal.h"

/* Holding the daemon's address shows that none runs, and keeps one from starting meanwhile. */
static int daemon_exclude(void)
{
    struct sockaddr_un address;
    socklen_t size = protocol_address(&address);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return -errno;
    if (bind(fd, (struct sockaddr *)&address, size) == 0)
        return fd;
    int result = -errno;
    close(fd);
    return result;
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
    int lock = daemon_exclude();

    (void)options;
    if (lock < 0) {
        log_error(
            "cannot clean up: %s",
            lock == -EADDRINUSE
                ? "the router runs in this network namespace; stop it, and it undoes its changes"
                : strerror(-lock));
        return EXIT_FAILURE;
    }
    int status = leftovers_undo();
    close(lock);
    return status;
}
