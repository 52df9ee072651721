/* The parts of the status that describe ports, rings and workers. The caller owns each result. */
#pragma once

#include "control/plane.h"

struct json_object *report_port(const struct plane *plane, const struct port *port,
                                const struct ruleset *ruleset);
struct json_object *report_outlets(const struct plane *plane, const struct links *links);
struct json_object *report_workers(const struct plane *plane);

/* Of the lane's fullest ring. */
struct json_object *report_lane_fill(const struct plane *plane, unsigned lane);
