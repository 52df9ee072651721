/*
 * Serves /metrics over HTTP, from a thread of its own that shares nothing with the rest of the
 * daemon: it asks for the status as any client does, at most ten times a second.
 */
#pragma once

#include "base/error.h"
#include "config/options.h"

struct exporter;
struct json_object;

/* Runs in the exporter's thread, which puts the status. */
typedef int exporter_source(struct json_object **status, struct error *error);

/* Takes the address of --metrics. Clients wait until exporter_start(). */
int exporter_open(const struct options *options, exporter_source *source, struct exporter **opened,
                  struct error *error);

/* The thread keeps off the workers' CPUs, unless there is no other. */
int exporter_start(struct exporter *exporter, const unsigned *worker_cpus, unsigned count,
                   struct error *error);

/* Waits for a call of the source that is under way. Takes NULL. */
void exporter_close(struct exporter *exporter);
