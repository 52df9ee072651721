/* Judges steering by where packets really arrived, which is the only proof that a NIC can give. */
#pragma once

#include <stdio.h>

struct json_object;

struct queue_verdicts {
    unsigned reserved; /* queues, on all interfaces */
    unsigned good;
    unsigned bad; /* the rest saw none of their class's packets, nor any others */
};

/* Compares two answers of `status --json`, and prints a line for each reserved queue. */
struct queue_verdicts queue_check(struct json_object *before, struct json_object *after, FILE *out);
