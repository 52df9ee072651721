/* The parts of the status that describe ports, rings and workers. The caller owns each result. */
#pragma once

#include "control/report_source.h"

struct json_object *report_port(const struct report_source *source, const struct port *port);
struct json_object *report_egress_ports(const struct socket_path *path, const struct links *links);
struct json_object *report_workers(const struct socket_path *path);

/* Of the lane's fullest ring. */
struct json_object *report_lane_fill(const struct socket_path *path, unsigned lane);
