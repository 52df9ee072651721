/* The `set` functions of the option table. An option_add_* takes one item of a comma list. */
#pragma once

#include "config/options.h"

int option_add_iface(struct options *options, const char *text, struct error *error);
int option_add_cpus(struct options *options, const char *text, struct error *error);
int option_add_class_queue(struct options *options, const char *text, struct error *error);
int option_add_egress_rate(struct options *options, const char *text, struct error *error);
int option_set_rules(struct options *options, const char *text, struct error *error);
int option_set_write(struct options *options, const char *text, struct error *error);
int option_set_class(struct options *options, const char *text, struct error *error);
int option_set_prb(struct options *options, const char *text, struct error *error);
int option_set_ring_size(struct options *options, const char *text, struct error *error);
int option_set_busy_poll_budget(struct options *options, const char *text, struct error *error);
int option_set_latency_target(struct options *options, const char *text, struct error *error);
int option_set_metrics(struct options *options, const char *text, struct error *error);
int option_set_rt_load(struct options *options, const char *text, struct error *error);
int option_set_service_time(struct options *options, const char *text, struct error *error);

/* Calls `add` for each part of `list` between commas, without the blanks round it. */
int option_add_each(struct options *options, const char *list,
                    int (*add)(struct options *, const char *, struct error *),
                    struct error *error);
