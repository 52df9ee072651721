/* Asking the daemon of this network namespace. */
#pragma once

#include <json-c/json.h>

#include "base/error.h"
#include "control/protocol.h"

/*
 * Returns 0 and the answer's text, which the caller frees; -ECONNREFUSED if there is no daemon;
 * -EINVAL if the daemon says that the request or the rules file is bad; or another error.
 */
int client_ask(enum request_kind kind, const char *operands, char **answer, struct error *error);

/* The same, with any descriptors. `handover` starts empty, and the caller closes it in any case. */
int client_ask_for(enum request_kind kind, const char *operands, char **answer,
                   struct handover *handover, struct error *error);

/* What `status --json` prints. The caller puts it. */
int client_status(struct json_object **status, struct error *error);
