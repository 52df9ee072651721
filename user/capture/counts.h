/* Counts captured frames by class and by rule. */
#pragma once

#include "capture/reader.h"
#include "capture/replies.h"
#include "classifier/probe.h"
#include "config/ruleset.h"

#define CAPTURE_IFINDEX 1 /* the port that the frames are taken to arrive on */

struct volume {
    uint64_t packets;
    uint64_t bytes;
};

struct capture_counts {
    const struct ruleset *ruleset;
    uint64_t packets;
    uint64_t not_ip;    /* in no class, unless a rule matches them */
    uint64_t uncertain; /* the snap length cut off something that a rule looks at */
    bool complete;      /* the file was read to a proper end */
    struct replies replies;
    struct volume classes[LLR_MAX_CLASSES];
    struct volume rules[LLR_MAX_RULES]; /* a packet counts for its class's first matching rule */
    uint64_t matches[LLR_MAX_RULES];    /* and here for every rule that matches it */
};

/* The probe holds counts->ruleset. May pad the frame. Returns 0 or -errno. */
int capture_counts_add(struct capture_counts *counts, struct probe *probe,
                       struct captured_frame *frame);
