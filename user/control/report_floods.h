/* The parts of the status that tell of floods, and of losses outside the router. */
#pragma once

#include "base/json.h"
#include "control/report_source.h"

struct json_object *report_floods(const struct report_source *source);

/* Adds to an entry of `interfaces`. */
void report_add_port_floods(struct json_object *report, const struct report_source *source,
                            const struct port *port);

/* `interfaces` is that part of the status. */
struct json_object *report_other_losses(const struct report_source *source,
                                        const struct json_object *interfaces);
