/* Where captured packets go: a pcapng file, or a line each for people. */
#pragma once

#include <net/if.h>
#include <stdio.h>

#include "base/json.h"
#include "llr/capture.h"

struct output {
    FILE *file;
    bool is_pcapng;
    const struct json_object *status; /* the router's, for the names of classes */
    int64_t to_real_time;
    struct output_link {
        uint32_t ifindex;
        int interface; /* its number in the file; -1: it has none yet */
        char name[4 * IF_NAMESIZE];
    } * links;
    unsigned link_count, interface_count;
};

/* `file` and `status` stay the caller's. Errors show in ferror(). */
void output_begin(struct output *output, FILE *file, bool is_pcapng,
                  const struct json_object *status);
void output_write(struct output *output, const struct llr_record *record, const uint8_t *frame);
void output_end(struct output *output);
