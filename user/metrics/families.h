/* Every metric, and where in the status JSON its values are. */
#pragma once

#define METRIC_PREFIX "llrouter_"
#define METRIC_MAX_LABELS 6

enum metric_kind {
    METRIC_COUNTER,
    METRIC_GAUGE,     /* a flag counts as 0 or 1, and an array as its length */
    METRIC_INFO,      /* always 1; further labels are the object's members of the same names */
    METRIC_HISTOGRAM, /* of an object such as a class's "wait" */
};

struct metric_family {
    const char *name;
    enum metric_kind kind;
    /*
     * Keys, each followed by a slash. "*" stands for every member or item, and takes the next
     * label: a member's key, or an item's "name", or else its position. The label "position" is
     * always that. Null gives no sample.
     */
    const char *path;
    const char *labels[METRIC_MAX_LABELS + 1];
    double divisor; /* to reach the base unit; 0: none */
    const char *help;
};

/* Ends with a family without a name. */
extern const struct metric_family metric_families[];
