/* Prints the daemon's status, as it comes or for people. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/json.h"
#include "base/log.h"
#include "commands/commands.h"
#include "control/client.h"

int command_status(const struct options *options)
{
    struct json_object *status;
    struct error error;

    if (client_status(&status, &error) < 0) {
        log_error("%s", error.text);
        return EXIT_FAILURE;
    }
    puts(json_object_to_json_string_ext(status, options->json ? JSON_C_TO_STRING_NOSLASHESCAPE
                                                              : JSON_C_TO_STRING_PRETTY));
    json_object_put(status);
    return EXIT_SUCCESS;
}
