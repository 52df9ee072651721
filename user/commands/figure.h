/* Figures rounded for reading. Use as in printf("%s", figure_time(ns).text). */
#pragma once

#include <stdint.h>

struct json_object;

struct figure {
    char text[32];
};

struct figure figure_amount(double amount); /* "0", "12", "1.23k", "456M" */
struct figure figure_time(uint64_t ns);     /* "850ns", "12.3us", "1.20s" */
struct figure figure_uptime(uint64_t ns);   /* "0:00:07", "3d 4:05:06" */

/* A class's "limit" in the status, exactly as a rules file spells it. */
struct figure figure_limit(const struct json_object *limit);
