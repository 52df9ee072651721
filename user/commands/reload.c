/* Has the daemon read its rules file again, and passes its verdict on. */
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "commands/commands.h"
#include "control/client.h"

int command_reload(const struct options *options)
{
    struct error error;
    char *answer;
    int result = client_ask(REQUEST_RELOAD, "", &answer, &error);

    (void)options;
    if (result < 0) {
        log_error("%s", error.text);
        return result == -EINVAL ? EXIT_USAGE : EXIT_FAILURE;
    }
    free(answer);
    puts("reloaded");
    return EXIT_SUCCESS;
}
