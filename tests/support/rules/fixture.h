/* Rulesets from text, and a loaded classifier, for cmocka tests. These fail the test themselves. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "support/unit.h"

#include "classifier/probe.h"
#include "config/ruleset.h"

/* The start of a file whose line 5 is the second class's first rule. */
#define TWO_CLASSES "classes:\n- name: be\n- name: rt\n  match:\n"

/* The file is called "rules.yaml". The caller frees. */
struct ruleset *ruleset_from(const char *text);

/* The normal form of a file's bytes, or its error message. The caller frees. */
char *ruleset_outcome(const void *bytes, size_t size);

/* A group's set-up and tear-down; the state is a struct probe. Needs the privilege to load BPF. */
int probe_setup(void **state);
int probe_teardown(void **state);

void probe_install(struct probe *probe, const char *text);
